"""Against fits that others have published."""

import json

import numpy as np
import pytest
from pytest import approx

from eos_workflows import fit_eos, fit_many
from eos_workflows.eos import FORMS
from eos_workflows.units import GPA_PER_EV_A3
from tests.curves import acwf, codes


def test_the_eight_fits_of_the_materials_project(shared_data):
    document = json.loads((shared_data / "tables/mp149_Si_eight_fits/mp-149_eos.json").read_text())
    assert len(document["eos"]) == 8
    for name, theirs in document["eos"].items():
        ours = fit_eos(document["volumes"], document["energies"], name).materials_project()
        assert ours == approx({key: theirs[key] for key in ours}, rel=5e-4), name


def test_the_eosfit_example(shared_data):
    volumes, energies = np.loadtxt(shared_data / "tables/eosfit_example/e-v.dat").T
    coefficients = fit_eos(volumes, energies, "BM4").coefficients
    assert list(coefficients.values()) == approx([-6.0280, 83.2840, -782.4178, 1885.1266], abs=1e-4)
    fit = fit_eos(volumes, energies, "VI4", confidence=0.9)
    found = (fit.e0, fit.b0 / GPA_PER_EV_A3, fit.b0_prime, fit.v0, *fit.interval["v0"])
    assert found == approx((-5.5959, 1.3132, 6.1059, 10.7855, 10.7400, 10.8310), abs=1e-4)


def test_quartz_weighted_by_effective_variance(shared_data):
    p, v, sp, sv = np.loadtxt(shared_data / "tables/quartz_Angel/quartz.dat", skiprows=8).T
    fit = fit_eos(v, pressures=p, sigma_pressure=sp, sigma_volume=sv)
    digits = {"v0": 3, "b0": 2, "b0_prime": 2}
    found = [(round(getattr(fit, k), n), round(fit.stderr[k], n)) for k, n in digits.items()]
    assert found == [(112.984, 0.002), (37.10, 0.09), (6.00, 0.05)]
    assert fit.e0 is None
    assert codes(fit) == []


def test_bridgmanite_with_fixed_parameters(shared_data):
    path = shared_data / "tables/bridgmanite_Lundin_csv/Lundin2007.csv"
    table = np.genfromtxt(path, delimiter=",", skip_header=1)[:, :4]
    p, sp, v, sv = table[np.isfinite(table[:, 0])].T
    fixed = {"v0": 162.30, "b0_prime": 4}
    fit = fit_eos(v, pressures=p, sigma_pressure=sp, sigma_volume=sv, fixed=fixed)
    assert (round(fit.b0, 1), round(fit.stderr["b0"], 1)) == (261.3, 1.2)
    assert (fit.v0, fit.b0_prime, fit.stderr["v0"]) == (162.30, 4, 0)
    assert codes(fit) == []


def test_several_temperatures_are_not_taken_for_one_isotherm(shared_data):
    table = np.loadtxt(next((shared_data / "tables/MgO_Dewaele_PVT").glob("*.dat")))
    p, sp, v, sv = table[:, 3:].T
    fit = fit_eos(v, pressures=p, sigma_pressure=sp, sigma_volume=sv)
    assert "chi2_too_large" in codes(fit)


@pytest.mark.parametrize("name", ["vasp_unaries", "vasp_oxides"])
def test_the_converged_acwf_curves(shared_data, name):
    volumes, energies, _, (v0, b0, _) = acwf(shared_data, name)
    fits = fit_many(volumes, energies)
    assert fits.v0 == approx(v0, rel=1e-6)
    assert fits.b0 == approx(b0, rel=1e-4)
    assert [fit_eos(*curve).b0 for curve in zip(volumes, energies, strict=True)] == approx(fits.b0)


@pytest.mark.parametrize("form", FORMS)
def test_rough_curves_give_finite_numbers_or_an_error(shared_data, form):
    volumes, energies, *_ = acwf(shared_data, "vasp_unaries_default_cutoff")
    fits = fit_many(volumes, energies - energies.min(axis=1)[:, None] - 3, form, reference_energy=0)
    assert fits.ok.mean() > 0.95
    assert np.isfinite(np.array([fits.v0, fits.e0, fits.b0, fits.b0_prime])[:, fits.ok]).all()
    outside = (fits.v0 < volumes.min(axis=1)) | (fits.v0 > volumes.max(axis=1))
    assert np.array_equal(fits.minimum_outside_range, outside)
    for row in np.flatnonzero(outside):
        shifted = energies[row] - energies[row].min() - 3
        fit = fit_eos(volumes[row], shifted, form, reference_energy=0)
        assert "minimum_outside_range" in codes(fit)
