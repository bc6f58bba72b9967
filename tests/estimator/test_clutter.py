"""What is left beyond the noise is not fitted with ever more terms."""

import numpy as np

from mexpo_daq import Axis


def test_a_strong_line_that_wanders_from_sweep_to_sweep_is_one_term(lab):
    lines, rng = [[0.11, 0.02], [-0.23, -0.1], [0.3, 0.2]], np.random.default_rng(1)
    strongest, others = lab.signal(lines[:1], [1], sigma=0), lab.signal(lines[1:], [0.4, 0.3], sigma=0.002)
    forest = lab.signal(rng.uniform([-0.1, -0.5], [0.05, 0.5], (300, 2)), 0.003 * lab.noise((300,)), sigma=0)

    def measure(t, x):
        return strongest(t, x) * (1 + 0.1 * lab.noise()) + others(t, x) + forest(t, x)

    axes = [Axis("t", 0, 1279, step=1, swept=True), Axis("x", 0, 39, step=1)]
    lab.expect(lab.run(measure, axes, dynamic_range=17, max_triggers=16), lines, within=0.2 / 40)


def test_noise_that_channels_share_is_not_followed_as_oscillations(lab):
    rng = np.random.default_rng(0)
    spectrum = np.exp(-(np.linspace(-2, 2, 32) ** 2))

    def measure(t):
        return spectrum * np.exp(-t / 800) * (1 + 0.02 * rng.normal()) + 0.004 * rng.normal(size=32)

    result = lab.run(measure, [Axis("t", 0, 799, step=1)], real=True, channels=32, max_triggers=12)
    assert max(sample.asked[0] for sample in result.samples) > 200
