import numpy as np
import pytest
from ase.build import bulk
from pymatgen.core import Structure

from tests.in_memory import assert_is_copper


def test_each_relaxation_mode_frees_what_it_says(compute):
    start = bulk("Cu", "hcp", a=2.5, covera=1.75)
    start.positions[0] += [0.05, 0, 0]
    start.set_initial_magnetic_moments([1, -1])
    start.set_tags([7, 8])
    results = [
        compute(
            start,
            strain={"points": 5, "volume": 0.08},
            relax={"initial": False, "at_each_volume": mode},
        )
        for mode in ("none", "ions", "shape")
    ]
    none, ions, shape = (Structure.from_dict(result.structure) for result in results)
    assert results[0].fit.e0 > results[1].fit.e0 > results[2].fit.e0
    assert np.allclose(none.frac_coords, start.get_scaled_positions(wrap=False))
    assert ions.lattice.c / ions.lattice.a == pytest.approx(1.75)
    assert shape.lattice.c / shape.lattice.a == pytest.approx(np.sqrt(8 / 3), abs=0.01)
    assert [p.volume for p in results[2].curve_points] == pytest.approx(
        [p.volume for p in results[0].curve_points]
    )
    assert shape.site_properties == {"magmom": [1, -1], "tags": [7, 8]}


def test_a_calculator_without_stress_needs_no_cell_relaxation(compute):
    engine = "tests.calculators:EnergyOnly"
    assert "gives no stress" in compute(bulk("Cu"), engine).error.message
    assert_is_copper(compute(bulk("Cu", a=3.59), engine, relax={"initial": False}).model_dump())
