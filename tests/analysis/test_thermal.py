import numpy as np
import pytest
from pydantic import ValidationError

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.analysis.thermal import with_thermal
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result, Subject
from eos_workflows.documents.thermal import ThermalOptions
from eos_workflows.eos import Curve
from eos_workflows.errors import FitError, InputError
from tests.phases import result_of, sample

ALUMINIUM = Curve(v0=16.5255, e0=-3.74, b0=77.93, b0_prime=4.613)


@pytest.fixture(scope="module")
def aluminium():
    return result_of(ALUMINIUM, "Al", "Al")


def solve(result, **options):
    return with_thermal(result, ThermalOptions(**options))


def codes(result):
    return [notice.code for notice in result.warnings]


def test_says_where_each_parameter_came_from(aluminium):
    estimated = solve(aluminium).thermal.model
    assert (estimated.debye_temperature_source, estimated.gamma_source) == ("estimated", "slater")
    assert (estimated.poisson, estimated.poisson_source) == (0.25, "assumed")
    given = solve(aluminium, debye_temperature=428, gamma=0).thermal
    assert given.model.describe() == "θ0 = 428.0 K (given); γ0 = 0.000 (given)"
    assert [state.volume for state in given.states] == pytest.approx([16.5255] * 11)


def test_a_compound_takes_the_mean_mass():
    corundum = result_of(ALUMINIUM, "corundum", composition={"Al": 4, "O": 6})
    assert solve(corundum).thermal.model.mass == pytest.approx(101.96 / 5, rel=1e-4)


def test_zero_point_part_matches_first_order_theory(aluminium):
    summary = solve(aluminium, debye_temperature=100, gamma=2, temperatures=0).thermal
    energy = 9 / 8 * 8.617333e-5 * 100
    (part,) = summary.zero_point
    assert part.energy == pytest.approx(energy, rel=0.01)
    assert part.volume_change == pytest.approx(2 * energy * 160.2177 / 77.93, rel=0.01)
    assert summary.states[0].gibbs_energy == pytest.approx(-3.74 + energy, abs=1e-4)
    assert summary.states[0].b_t == pytest.approx(77.93 + part.bulk_modulus_change)


def test_keeps_the_rest_of_the_grid_beyond_the_data_and_beyond_stability(aluminium):
    result = solve(aluminium, poisson=0.35, temperatures=[300, 2000, 5000], pressures=[0, 5])
    flags = {(s.temperature, s.pressure): (s.stable, s.extrapolated) for s in result.thermal.states}
    assert flags[300, 0] == flags[2000, 5] == (True, False)
    assert flags[2000, 0] == (True, True)
    assert flags[5000, 0] == (False, False)
    assert codes(result) == ["thermal_unstable", "thermal_extrapolated"]
    assert "5000 K (0 GPa)" in result.warnings[0].message
    assert Result.model_validate_json(result.model_dump_json()).thermal == result.thermal

    again = solve(result, temperatures=300)
    assert (again.status, again.warnings) == ("ok", [])


@pytest.mark.parametrize(
    ("subject", "advice"), [({"basis": "cell"}, "--atoms"), ({"element": None}, "--mass")]
)
def test_never_guesses_the_atoms_or_their_mass(subject, advice):
    result = result_of(ALUMINIUM, "table", **subject)
    with pytest.raises(InputError, match=advice):
        with_thermal(result)
    kept = analyse(result.points, result, AnalysisOptions(thermal={}))
    assert (kept.thermal, codes(kept)) == (None, ["thermal_not_computed"])
    assert kept.fit.b0 == pytest.approx(77.93)


def test_a_failed_result_has_no_thermal_properties():
    failed = analyse([], Subject(id="x"), AnalysisOptions(thermal={}))
    assert failed.thermal is None
    with pytest.raises(FitError, match="has no fit"):
        with_thermal(failed)


def test_pressures_alone_give_no_gibbs_energy(aluminium):
    volumes = sample(ALUMINIUM)[0]
    points = [Point(volume=v, pressure=ALUMINIUM.pressure(v)) for v in volumes]
    result = solve(analyse(points, aluminium), temperatures=300)
    assert result.thermal.states[0].gibbs_energy is None
    assert "thermal_from_pressures" in codes(result)
    expected = solve(aluminium, temperatures=300).thermal.states[0].volume
    assert result.thermal.states[0].volume == pytest.approx(expected)


def test_lattice_follows_the_relaxed_shape(aluminium):
    def ratio(volume):
        return 1.3 + 0.02 * (volume - 16.5)

    points = []
    for volume, energy in zip(*sample(ALUMINIUM), strict=True):
        axes = np.cbrt(volume / ratio(volume)) * np.diag([1, 1, ratio(volume)])
        cell = Crystal(lattice=axes.tolist(), elements=["Al"], positions=[(0, 0, 0)])
        points.append(Point(volume=volume, energy=energy, structure=cell))
    result = analyse(points, aluminium, AnalysisOptions(thermal={"temperatures": 900}))
    (state,) = result.thermal.states
    assert state.lattice["a"] ** 2 * state.lattice["c"] == pytest.approx(state.volume)
    assert state.lattice["c"] / state.lattice["a"] == pytest.approx(ratio(state.volume), rel=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"temperatures": [-5]},
        {"temperatures": []},
        {"poisson": 0.5},
        {"poisson": 0.3, "debye_temperature": 400},
        {"temperatures": list(range(200)), "pressures": list(range(200))},
        {"temperature": 300},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValidationError):
        ThermalOptions(**options)
