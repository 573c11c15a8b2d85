"""Elastic constants under pressure, against finite differences of the stress with ASE alone."""

from math import hypot

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.optimize import BFGS
from ase.units import GPa

from eos_workflows import compute as compute_live
from eos_workflows.report.panels import all_panels
from tests.plans.stages.test_pressure_range import relaxed_at

PAIRS = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]


def by_small_strains(crystal):
    def stress(i, j, size):
        strain = np.zeros((3, 3))
        strain[i, j] = size
        atoms = crystal.copy()
        atoms.calc = EMT()
        atoms.set_cell(crystal.cell @ (np.eye(3) + (strain + strain.T) / 2), scale_atoms=True)
        BFGS(atoms, logfile=None).run(fmax=1e-6)
        return atoms.get_stress() / GPa

    return np.array([(stress(*pair, 5e-4) - stress(*pair, -5e-4)) / 1e-3 for pair in PAIRS])


@pytest.mark.parametrize(
    "atoms",
    [bulk("Cu"), pytest.param(bulk("Cu", "hcp", a=2.54), marks=pytest.mark.slow)],
    ids=["fcc", "hcp"],
)
def test_constants_match_finite_differences_and_the_curve(atoms):
    result = compute_live(atoms, "emt", elastic={"pressures": [0, 50, 100]})
    states, curve = result.elastic.under_pressure, {s.pressure: s for s in result.under_pressure}
    assert (result.status, [state.pressure for state in states]) == ("ok", [0, 50, 100])
    assert result.elastic.tensor == states[0].tensor
    for state in states:
        truth = by_small_strains(relaxed_at(atoms, state.pressure))
        assert np.array(state.tensor) == pytest.approx(truth, rel=0.01, abs=0.01)
        widths = np.array(state.tensor_uncertainty)
        assert (np.abs(state.tensor - truth) <= widths + 0.01).all()
        assert (widths <= 0.03 * truth + 0.01).all()
        own = curve[state.pressure]
        allowed = hypot(state.uncertainty["bulk_modulus_reuss"], own.uncertainty["bulk_modulus"])
        assert abs(state.bulk_modulus_reuss - own.bulk_modulus) < allowed
        assert state.bulk_modulus_reuss == pytest.approx(own.bulk_modulus, rel=0.01)
        density = 63.546 * 1.66053907 / state.volume
        speed = 1000 * np.sqrt(state.shear_modulus / density)
        assert state.sound_speeds.transverse == pytest.approx(speed)
    assert "Elasticity under pressure" in [panel.title for panel in all_panels(result)]


def test_the_tensor_at_zero_is_kept_and_instability_is_named(compute):
    result = compute(bulk("Cu", "bcc", a=2.86), elastic={"pressures": [20]})
    (state,) = result.elastic.under_pressure
    assert (result.elastic.pressure, state.pressure) == (0, 20)
    truth = by_small_strains(relaxed_at(bulk("Cu", "bcc", a=2.86, cubic=True), 20))
    assert truth[0, 0] < truth[0, 1]
    assert (state.stable, state.sound_speeds) == (False, None)
    assert any("unstable at 20 GPa" in notice.message for notice in result.warnings)
