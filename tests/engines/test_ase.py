import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.units import Hartree, Rydberg

from eos_workflows.errors import InputError
from tests.in_memory import computed, plan

RECEIVED = []


class Recording(EMT):
    def __init__(self, **arguments):
        super().__init__()
        RECEIVED.append(arguments)


class Lopsided(EMT):
    """With the slight asymmetry of a grid, or of a potential in single precision."""

    def calculate(self, *arguments):
        super().calculate(*arguments)
        self.results["stress"] = self.results["stress"] + [2e-3, -2e-3, 0, 0, 0, 4e-3]


def swept(keyword, baseline, **engine):
    engine |= {
        "calculator": f"{__name__}:Recording",
        "kwargs": {keyword: baseline},
        "keywords": {"cutoff": keyword},
    }
    return plan(engine=engine, strain={"points": 4}, sweeps={"cutoff": ["30 Ry", "40 Ry"]})


@pytest.mark.parametrize(
    ("keyword", "engine", "unit"),
    [("ecutwfc", {}, Rydberg), ("ecut", {"units": {"cutoff": "Ha"}}, Hartree), ("encut", {}, 1)],
)
def test_a_swept_cutoff_arrives_in_the_unit_of_its_keyword(tmp_path, keyword, engine, unit):
    RECEIVED.clear()
    result = computed(swept(keyword, 20 * Rydberg / unit, **engine), tmp_path)
    in_ev = pytest.approx(np.array([20, 30, 40]) * Rydberg)
    assert sorted(arguments[keyword] * unit for arguments in RECEIVED) == in_ev
    assert sorted({point.settings.cutoff for point in result.points}) == in_ev


def test_a_cutoff_that_cannot_be_in_ev_asks_for_its_unit():
    with pytest.raises(InputError, match=r"'ecut' is 20 eV.*engine\.units"):
        swept("ecut", 20)


def test_relaxations_keep_the_symmetry_unless_told_not_to(tmp_path):
    def space_groups(**engine):
        planned = plan(bulk("Cu"), {"calculator": f"{__name__}:Lopsided", **engine})
        return {point.space_group for point in computed(planned, tmp_path).points}

    assert space_groups(fmax=1e-5) == {225}
    assert 225 not in space_groups(fmax=1e-5, keep_symmetry=False)
