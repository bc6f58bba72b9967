"""The manual's code runs, its links lead somewhere, and its reference agrees with the code."""

import inspect
import json
import math
import re

import pytest

import mexpo_daq
import mexpo_drivers
from mexpo_daq.core.settings import MOST_LINES
from mexpo_daq.estimator import DEFAULT_BUDGET
from mexpo_daq.exponentials.search.search import MAX_TERMS
from mexpo_daq.geometry.axes import LARGEST, MOST_POINTS
from mexpo_daq.geometry.space import MAX_AXES, MAX_SWEEP
from mexpo_daq.plans.minimal import MAX_REPEATS

from .pages import BLOCK, PAGES, run, script_of

WORKED = {
    "network-analyser.md": ("room", "frequency", [[20.014e-9, -0.342], [20.014e-9, 0.4226], [30.688e-9, 0.0872]]),
    "sdr-array.md": ("bearings", "frequency", [[0.5, 0.866], [-0.819, -0.574]]),
    "undersampling.md": ("tones", "frequency", [[f, f] for f in (433.92e6, 915.3e6, 97.1e6, 713.92e6)]),
    "qubit.md": ("t1", "lifetime", [[50]]),
    "histogram.md": ("tcspc", "lifetime", [[0.6], [3.5]]),
    "many-channels.md": ("decays", "lifetime", [[2.5], [0.4]]),
}
"""The run that each worked page leaves, and what its terms must have."""

STATED = {"resonator.md": {"notch": ("q_internal", [50e3]), "chip": ("q_internal", [150e3])}}
"""The same for a stated model's runs, and one of their parameters."""


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if script_of(page).strip()])
def test_the_code_of_a_page_runs(name, tmp_path):
    run(name, tmp_path)
    if name in WORKED:
        folder, key, truth = WORKED[name]
        result = json.loads((tmp_path / folder / "result.json").read_text())
        assert result["verified"]
        found = [[math.inf if x is None else x for x in term[key]] for term in result["terms"]]
        assert found == [pytest.approx(row, rel=0.03, abs=0) for row in truth]
        assert "<svg" in (tmp_path / folder / "report.html").read_text(encoding="utf-8")
    for folder, (key, truth) in STATED.get(name, {}).items():
        result = json.loads((tmp_path / folder / "result.json").read_text())
        assert result["verified"] and result["parameters"][key]["value"] == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize("name", PAGES)
def test_the_links_of_a_page_lead_somewhere(name):
    def prose(page):
        return BLOCK.sub("", page.read_text(encoding="utf-8"))

    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(PAGES[name])):
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], path


@pytest.mark.parametrize("name", [*mexpo_daq.__all__, *mexpo_drivers.__all__])
def test_the_reference_has_every_public_name_argument_and_member(name):
    thing = getattr(mexpo_daq if name in mexpo_daq.__all__ else mexpo_drivers, name)
    section = re.search(rf"^#+ `{name}`\n(.*?)^#", PAGES["api.md"].read_text(encoding="utf-8"), re.M | re.S)[1]
    for member in [*vars(thing), *getattr(thing, "__dataclass_fields__", ())]:
        assert member.startswith("_") or re.search(rf"[`( ]{member}[`(,=]", section), member
    if name not in ("Result", "Sample", "Actuator", "Detector"):  # users do not make these
        parameters = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()]
        assert f"`{name}{inspect.Signature(parameters)}`".replace("'", '"') in section


def test_the_reference_has_the_codes_limits():
    text = PAGES["api.md"].read_text(encoding="utf-8")
    limits = re.findall(r"\| (\d[\d,e+]*\d)", text.split("## Limits")[1])
    assert limits == [f"{x:,}" for x in (MAX_AXES, MAX_TERMS, MOST_LINES, MAX_SWEEP)] + [
        f"{x:g}" for x in (MOST_POINTS, LARGEST, MAX_REPEATS)
    ]
    assert f"at most {DEFAULT_BUDGET}." in text
