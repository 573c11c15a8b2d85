import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from pytest import approx
from scipy.optimize import minimize_scalar

from eos_workflows.documents.point import Point, RunSettings
from tests.analysis.sweeps import made_up as m
from tests.analysis.sweeps.made_up import codes, fit_of, run


def copper(volume, deformation, **fields):
    atoms = bulk("Cu", a=np.cbrt(4 * volume))
    atoms.set_cell(atoms.cell @ deformation, scale_atoms=True)
    atoms.calc = EMT()
    stress = atoms.get_stress() * m.GPA
    energy, pressure = atoms.get_potential_energy(), -stress[:3].mean()
    return Point(volume=volume, energy=energy, pressure=pressure, stress=stress.tolist(), **fields)


COPPER_VOLUMES = 11.567 * np.linspace(0.843, 1.157, 11)


def sheared(gamma):
    deformation = np.array([[1, 0, 0], [gamma, 1, 0], [0, 0, 1]])
    return [copper(v, deformation, settings=RunSettings(shear=gamma)) for v in COPPER_VOLUMES]


@pytest.mark.parametrize("strains", [[0.01], [0.02], [0.05], [0.02, 0.04]])
def test_emt_copper_has_its_c44(strains):
    plain = sheared(0)
    corrected = run(plain + [point for gamma in strains for point in sheared(gamma)])
    assert corrected.corrections["shear_coupling"].parameters["g0"] == approx(89.9, rel=0.01)
    assert corrected.curve == plain and list(corrected.corrections) == ["shear_coupling"]


def test_coupling_recovers_its_model_and_the_shift():
    found = run(m.star({}, shear=[0.05])).corrections["shear_coupling"].parameters
    assert (found["g0"], found["m"]) == approx((30, 2.2))
    assert found["v0_shift"] == approx(fit_of(m.curve(shear=0.05)).v0 - m.V0)


def test_a_shear_that_lowers_the_energy_is_a_warning():
    def model(volume, settings):
        return m.true_energy(volume) + (17 - volume) * (settings.shear or 0) ** 2

    assert codes(run(m.grid(model=model, shear=[0, 0.02]))) == {"shear_unstable"}


def strained(modulus=30.0, size=3.0):
    """A curve with a tension along z that grows under compression, and its energy added."""

    def stress(volume):
        return size * (1 + 4 * (1 - volume / m.V0))

    def model(volume, _):
        return m.true_energy(volume) + volume * stress(volume) ** 2 / (6 * modulus * m.GPA)

    return [
        point.model_copy(update={"stress": (0, 0, stress(point.volume), 0, 0, 0)})
        for point in m.curve(model=model)
    ]


def test_a_given_modulus_removes_the_stored_energy_and_its_pressure():
    corrected = run(strained(), shear_modulus=30)
    for point, true in zip(corrected.curve, m.curve(), strict=True):
        assert (point.energy, point.pressure) == approx((true.energy, true.pressure), abs=1e-6)
    correction = corrected.corrections["residual_shear"]
    assert correction.applied and correction.by_volume["von_mises_stress"][5] == approx(3)


@pytest.mark.parametrize("options", [{}, {"shear_modulus": 30, "residual_shear": "off"}])
def test_stored_energy_that_stays_is_warned_of_and_enters_the_error(options):
    points = strained()
    corrected = run(points, **options)
    assert corrected.curve == points and codes(corrected) == {"residual_shear"}
    # Without G, a low one is taken.
    margin = corrected.error_parts["residual_shear"].v0 / (fit_of(points).v0 - m.V0)
    assert margin == approx(1 if options else 1.5, rel=0.15)


def test_a_small_stress_is_reported_without_a_warning():
    corrected = run(strained(size=0.1))
    assert "residual_shear" in corrected.corrections and not corrected.notices


def test_a_measured_modulus_is_used():
    points = strained()
    extra = [s.energy - p.energy for s, p in zip(m.curve(shear=0.02), m.curve(), strict=True)]
    update = {"sweep": "shear", "settings": RunSettings(shear=0.02)}
    points += [
        point.model_copy(update=update | {"energy": point.energy + change})
        for point, change in zip(points, extra, strict=True)
    ]
    correction = run(points).corrections["residual_shear"]
    assert correction.applied
    assert correction.parameters["shear_modulus"] == approx(30, rel=0.02)


@pytest.mark.parametrize("points", [m.curve(), strained()], ids=["no stress", "no modulus"])
def test_forcing_without_the_means_is_said(points):
    assert "correction_unavailable" in codes(run(points, residual_shear="on"))


def test_removing_a_tetragonal_strain_of_emt_copper_comes_close_to_relaxing_it():
    def stretch(strain):
        return np.diag(np.exp([-strain / 2, -strain / 2, strain]))

    cubic = minimize_scalar(lambda v: copper(v, stretch(0)).energy, bounds=(11, 12))
    # A volume-conserving stretch e along z stores 3/2 V G e², with G = (C11 − C12)/2.
    modulus = (copper(cubic.x, stretch(1e-3)).energy - cubic.fun) / 1.5e-6 / cubic.x * m.GPA
    point = copper(cubic.x, stretch(0.01))
    points = [copper(v, stretch(0.01)) for v in cubic.x * np.linspace(0.94, 1.06, 7)]
    relaxed = run(points, shear_modulus=modulus).curve[3]
    assert abs(relaxed.energy - cubic.fun) < 0.1 * (point.energy - cubic.fun)
