"""The descent, on problems whose minimum is known."""

import numpy as np

from mexpo_daq.numerics.least_squares import descend, inverse, solve


class Valleys:
    """Rosenbrock's, from several starts. The minimum is at (1, 1)."""

    def __init__(self, starts, needed=0.0):
        self.x, self.attempts = np.array(starts, float), np.zeros(len(starts), int)
        self._needed = np.broadcast_to(needed, len(starts))

    def residuals(self, x):
        return np.stack([10 * (x[:, 1] - x[:, 0] ** 2), 1 - x[:, 0]], axis=1)

    def system(self, members):
        jacobian = np.array([[[-20 * x, 10], [-1, 0]] for x in self.x[members, 0]])
        return jacobian.swapaxes(1, 2) @ jacobian, -np.einsum("bri,br->bi", jacobian, self.residuals(self.x[members]))

    def needed(self, members):
        return self._needed[members]

    def attempt(self, members, steps):
        before, after = ((self.residuals(self.x[members] + each) ** 2).sum(axis=1) for each in (0, steps))
        self.x[members[after < before]] += steps[after < before]
        self.attempts[members] += 1
        return after < before


def test_each_problem_descends_as_it_would_alone():
    starts = [(-1.2, 1), (3, -4), (1.01, 1), (1, 1)]
    together = Valleys(starts)
    descend(together, 4, 100, 1e-12)
    np.testing.assert_allclose(together.x, 1, atol=1e-5)
    assert together.attempts[3] == 0 < together.attempts[2] < together.attempts[0] < 100
    for start, attempts in zip(starts, together.attempts, strict=True):
        alone = Valleys([start])
        descend(alone, 1, 100, 1e-12)
        assert alone.attempts[0] == attempts


def test_the_iterations_are_a_limit_and_a_hopeless_problem_is_given_up():
    valleys = Valleys([(-1.2, 1), (-1.2, 1)], needed=[0, 1e3])
    descend(valleys, 2, 5, 1e-12)
    assert valleys.attempts.tolist() == [5, 0]


def test_a_singular_member_gets_zeros_and_spoils_no_other():
    matrices = np.array([np.diag([2.0, 4]), np.ones((2, 2)), np.eye(2)])
    np.testing.assert_allclose(solve(matrices, np.ones((3, 2))), [(0.5, 0.25), (0, 0), (1, 1)])
    np.testing.assert_allclose(inverse(matrices), [np.diag([0.5, 0.25]), np.zeros((2, 2)), np.eye(2)])
