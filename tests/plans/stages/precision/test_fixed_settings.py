"""Settings that the user has fixed, and those that a precision hands on to later stages."""

import pytest

from eos_workflows.documents.precision import ConvergedSettings, PrecisionSummary
from eos_workflows.engines.espresso import EspressoEngine
from eos_workflows.engines.vasp import VaspEngine
from eos_workflows.engines.vasp.stages import stage_tags
from eos_workflows.plans.step import Step
from tests.in_memory import plan
from tests.model_dft import ModelDft


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"input_dft": "pbe0", "nqx1": 1, "nqx2": 1}, {"exchange_mesh": "nqx1, nqx2"}),
        ({"input_dft": "hse", "ecutfock": 40}, {"exchange_cutoff": "ecutfock"}),
        ({"input_dft": "pbe0"}, {}),
        ({"nqx1": 1}, {}),
        ({"nr1": 36}, {"fft_grid": "nr1"}),
    ],
)
def test_what_pw_x_holds_fixed(keywords, expected):
    assert EspressoEngine(pseudo_dir=".", input_data=keywords).undeclared_settings() == expected


@pytest.mark.parametrize(
    ("incar", "expected"),
    [
        ({"LHFCALC": True, "NKRED": 2}, {"exchange_mesh": "NKRED"}),
        ({"LHFCALC": True, "NKRED": 1, "EVENONLY": True}, {"exchange_mesh": "EVENONLY"}),
        ({"NGX": 24, "NGY": 24}, {"fft_grid": "NGX, NGY"}),
        ({"NKRED": 2}, {}),
    ],
)
def test_what_vasp_holds_fixed(incar, expected):
    assert VaspEngine(incar=incar).undeclared_settings() == expected


def test_a_fixed_grid_keeps_the_target_from_being_reached():
    result = ModelDft(gap=1.0, incar={"NGX": 24}).run(precision={"v0": "1 %"})
    assert result.uncertainty.v0 < 0.01 * result.fit.v0
    assert (result.precision.reached, result.precision.limited_by) == (False, "fft_grid")
    assert "Leave NGX unset" in result.warnings[-1].message


def test_the_settings_still_read_as_the_dictionary_that_was_stored():
    stored = {"cutoff": 575.0, "dual": 8.0, "kpoints": [7, 7, 7]}
    summary = PrecisionSummary.model_validate({"target": {"b0": 0.01}, "settings": stored})
    assert summary.settings == stored == summary.model_dump()["settings"]
    assert (summary.settings.cutoff, summary.settings.get("smearing", 0)) == (575, 0)


def test_a_later_step_gets_every_setting():
    settings = ConvergedSettings(
        cutoff=600,
        density_cutoff=7200,
        kpoints=[15] * 3,
        smearing=0.6,
        smearing_scheme="methfessel_paxton",
    )
    job = Step(name="later", **settings.for_a_step()).job(plan().structure)
    assert (job.density_cutoff, job.mesh) == (7200, (15, 15, 15))
    incar = stage_tags(VaspEngine(incar={"ISMEAR": 0}).tags, job)
    assert (incar["ENCUT"], incar["ISMEAR"], incar["SIGMA"]) == (600, 1, 0.6)
