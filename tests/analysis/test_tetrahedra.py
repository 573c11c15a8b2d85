"""A metal's tetrahedron stresses earn a warning only where a reported number holds them."""

import numpy as np
import pytest
from ase.eos import birchmurnaghan
from ase.units import GPa

from eos_workflows import AnalysisOptions, Point, analyse, analyse_again
from eos_workflows.analysis.tetrahedra import check_tetrahedron_stress

OFFSET = 1.5  # GPa, 2 % of B0


def energy(volume):
    return birchmurnaghan(volume, -3.7, 77 * GPa, 4.6, 16.5)


def curve(gap=0.0, element="Al", shear=0.0, **settings):
    run = {"code": "vasp", "smearing_scheme": "tetrahedron", "cutoff": 520}
    points = []
    for volume in np.linspace(15, 18, 9):
        pressure = (energy(volume - 1e-4) - energy(volume + 1e-4)) / 2e-4 / GPa + OFFSET
        points.append(
            Point(
                volume=volume,
                energy=energy(volume),
                pressure=pressure,
                stress=(-pressure, -pressure, -pressure, 0, 0, shear),
                band_gap=gap,
                settings=run | {"potentials": {element: element}} | settings,
            )
        )
    return points


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("metal", [{}, {"gap": None}, {"element": "C"}])
def test_a_fit_of_the_energies_takes_no_notice_of_them(metal):
    result = analyse(curve(**metal))
    assert result.status == "ok"
    assert not {"pulay_stress", "stress"} & set(result.uncertainty.parts)
    assert "cutoff" in result.uncertainty.unchecked


@pytest.mark.parametrize(
    "sound", [{"gap": 1.0}, {"gap": None, "element": "Si"}, {"smearing_scheme": "gaussian"}]
)
def test_other_stresses_still_show_pulay_stress(sound):
    result = analyse(curve(**sound))
    assert codes(result) == ["pulay_stress"]
    assert "pulay_stress" in result.uncertainty.parts


@pytest.mark.parametrize("data", ["pressure", "joint"])
def test_a_fit_that_uses_them_warns_until_it_is_undone(data):
    result = analyse(curve(), options=AnalysisOptions(fit={"data": data}))
    assert "tetrahedron_stress" in codes(result)
    assert "pulay_stress" not in codes(result)
    assert abs(result.fit.v0 - 16.5) < result.uncertainty.v0
    assert analyse_again(result) == result
    assert analyse_again(result, AnalysisOptions()).status == "ok"


def test_a_correction_that_uses_them_warns_and_an_estimate_says_so():
    estimated = analyse(curve(shear=0.1))
    assert estimated.status == "ok"
    assert "tetrahedra" in estimated.corrections["residual_shear"].reason
    corrected = analyse_again(estimated, AnalysisOptions(corrections={"shear_modulus": 26}))
    assert codes(corrected) == ["tetrahedron_stress"]


def test_an_elastic_tensor_warns():
    (warning,) = check_tetrahedron_stress(curve(), "energy", {}, has_tensor=True)
    assert "elastic tensor" in warning.message
