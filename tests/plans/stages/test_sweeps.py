import pytest
from ase.build import bulk


def test_shear_gives_c44_however_the_cell_is_turned(compute):
    copper = bulk("Cu")
    copper.rotate(37, (1, 2, 3), rotate_cell=True)
    result = compute(copper, sweeps={"shear": [0.01]})
    assert result.corrections["shear_coupling"].parameters["g0"] == pytest.approx(89.9, rel=0.01)


def test_an_ase_calculator_is_swept_through_its_keywords(compute):
    engine = {
        "calculator": "tests.calculators:PlaneWaveEMT",
        "kwargs": {"basis": {"ecut": 400}},
        "keywords": {"cutoff": "basis.ecut"},
    }
    sweeps = {"cutoff": [400, 500, 600, 700]}
    result = compute(
        bulk("Cu", a=3.59),
        engine,
        sweeps=sweeps,
        relax={"initial": False},
        execution={"firework_per": "curve"},
    )
    assert len(result.points) == 44
    assert result.corrections["cutoff"].applied
    assert result.fit.v0 == pytest.approx(11.57, abs=0.005)
