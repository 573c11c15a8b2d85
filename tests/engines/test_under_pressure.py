"""`relax.pressure` reaches each program in its own unit, and leaves the energy an energy."""

import numpy as np
import pytest
from ase.build import bulk
from pymatgen.io.vasp.inputs import Incar

from eos_workflows.plans.loop import first_steps
from tests.engines.test_espresso import PSEUDOS, espresso  # noqa: F401
from tests.in_memory import computed, plan


def test_vasp_relaxes_under_pstress_and_computes_the_volumes_without(tmp_path):
    made = plan(bulk("Si"), "vasp", relax={"pressure": 15})
    found = []
    for step in first_steps(made)[:2]:
        made.recipe.engine.write_inputs(step.job(made.structure), tmp_path / step.name)
        incars = map(Incar.from_file, (tmp_path / step.name).rglob("INCAR"))
        found.append({incar.get("PSTRESS") for incar in incars})
    assert found == [{150}, {None}]


@pytest.mark.slow
def test_pw_relaxes_at_the_pressure_of_the_curve(tmp_path):
    engine = {
        "type": "espresso",
        "pseudo_dir": PSEUDOS,
        "pseudopotentials": {"Si": "Si.pz-vbc.UPF"},
        "cutoff": "24 Ry",
        "kpoints": [3, 3, 3],
        "smearing": 0,
    }
    made = plan(bulk("Si", a=5.2), engine, strain={"pressures": [10, 20], "points": 5})
    result = computed(made, tmp_path)
    cell = result.relaxed_cell
    assert (result.fit, result.reference_pressure) == (None, 10)
    assert cell.pressure == pytest.approx(10, abs=0.3)
    # Its stress has the same Pulay offset as those of the curve, which the energies have not.
    volumes, pressures = np.transpose([(p.volume, p.pressure) for p in result.curve_points])
    assert np.interp(cell.volume, volumes, pressures) == pytest.approx(cell.pressure, abs=0.05)
    assert result.energy(cell.volume) == pytest.approx(cell.energy, abs=2e-3)
    assert result.under_pressure[-1].pressure == 20
