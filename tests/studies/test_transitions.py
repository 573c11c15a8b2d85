import numpy as np
import pytest

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.point import Point, RunSettings
from eos_workflows.documents.thermal import ThermalOptions
from eos_workflows.eos import Curve
from eos_workflows.errors import InputError
from eos_workflows.studies.transitions.diagram import phase_diagram
from tests.phases import GPA_PER_EV_A3, crossing_at, murnaghan_volume, result_of, sample

OPEN = Curve("murnaghan", v0=20, e0=-5, b0=95, b0_prime=4.2)
DENSE = crossing_at(8, OPEN, v0=15, b0=115)
JUMP = murnaghan_volume(DENSE, 8) - murnaghan_volume(OPEN, 8)


@pytest.fixture(scope="module")
def pair():
    return [result_of(OPEN, "open"), result_of(DENSE, "dense")]


def codes(diagram):
    return [notice.code for notice in diagram.warnings]


def test_known_crossing_with_its_volume_jump(pair):
    diagram = phase_diagram(iter(pair))
    (change,) = diagram.static.transitions
    assert (change.from_phase, change.to_phase, change.extrapolated) == ("open", "dense", False)
    assert (change.pressure, change.volume_jump) == pytest.approx((8, JUMP))
    assert [stable.phase for stable in diagram.static.stable] == ["open", "dense"]
    assert diagram.warnings == []


@pytest.mark.slow
def test_uncertainty_matches_the_scatter_of_noisy_repeats():
    random = np.random.default_rng(7)
    errors, widths = [], []
    for _ in range(30):
        phases = [result_of(c, str(c.v0), noise=random.normal(0, 1e-3, 11)) for c in (OPEN, DENSE)]
        (change,) = phase_diagram(phases, max_pressure=15).static.transitions
        errors.append(change.pressure - 8)
        widths.append(change.uncertainty)
    assert np.mean(np.abs(errors) < widths) >= 0.9
    assert np.median(widths) < 3.5 * np.std(errors)


def test_a_crossing_beyond_the_data_is_flagged_and_its_error_covers_the_truth():
    far = crossing_at(30, OPEN, v0=15, b0=115)
    fitted = [result_of(curve, str(curve.v0), span=0.1) for curve in (OPEN, far)]
    diagram = phase_diagram([analyse(result.points, result) for result in fitted])
    (change,) = diagram.static.transitions
    assert change.extrapolated
    assert "transition_extrapolated" in codes(diagram)
    assert abs(change.pressure - 30) < change.uncertainty < 0.1


def test_only_the_part_of_a_convergence_error_that_differs_counts(pair):
    def swept(result, shift):
        limit = result.fit.model_copy(update={"e0": result.fit.e0 + shift})
        sweep = Correction(applied=False, reason="", fit=limit, fit_before=result.fit)
        return result.model_copy(update={"corrections": {"cutoff": sweep}})

    (change,) = phase_diagram([swept(pair[0], -0.05), swept(pair[1], -0.048)]).static.transitions
    assert change.uncertainty_parts["cutoff"] == pytest.approx(-0.002 * GPA_PER_EV_A3 / JUMP)


def test_a_mesh_swept_for_one_phase_counts_in_full(pair):
    points = [
        point.model_copy(
            update={
                "label": f"{point.label}-{k}",
                "energy": point.energy + offset,
                "settings": RunSettings(kpoint_mesh=(k, k, k)),
            }
        )
        for k, offset in {8: 0.02, 12: 0.003, 16: 0}.items()
        for point in pair[1].points
    ]
    metal = analyse(points, pair[1], pair[1].options)
    (change,) = phase_diagram([pair[0], metal]).static.transitions
    assert change.pressure == pytest.approx(8)
    assert change.uncertainty == pytest.approx(-0.003 * GPA_PER_EV_A3 / JUMP, rel=0.01)


def test_boundary_of_two_harmonic_phases_follows_the_closed_form(pair):
    thetas = {"open": 60, "dense": 40}
    models = {name: ThermalOptions(debye_temperature=t, gamma=0) for name, t in thetas.items()}
    # With γ = 0 and T ≫ θ, heat only adds 3kT ln(θ/T) to each enthalpy.
    gain = 3 * 8.617333262e-5 * 1000 * np.log(40 / 60)
    (hot,) = phase_diagram(pair, temperatures=[1000], thermal=models).boundary
    (change,) = hot.transitions
    shifted = crossing_at(change.pressure, OPEN, v0=15, b0=115)
    assert shifted.e0 == pytest.approx(DENSE.e0 + gain, abs=2e-5)


def test_clapeyron_slope_is_the_slope_of_the_boundary(pair):
    cold, middle, warm = (
        sequence.transitions[0]
        for sequence in phase_diagram(pair, temperatures=[495, 500, 505]).boundary
    )
    assert middle.clapeyron_slope == pytest.approx((warm.pressure - cold.pressure) / 10, rel=1e-3)


def test_a_temperature_without_a_stable_volume_is_reported(pair):
    diagram = phase_diagram(pair, temperatures=[300, 20000])
    assert len(diagram.boundary[0].transitions) == 1
    assert "phase_without_volume" in codes(diagram)


def test_cells_of_different_size_have_one_composition(pair):
    small = result_of(OPEN, "a", composition={"Mg": 1, "O": 1})
    large = result_of(DENSE, "a", composition={"O": 4, "Mg": 4})
    (change,) = phase_diagram([small, large]).static.transitions
    assert (change.from_phase, change.to_phase) == ("a#1", "a#2")


def test_refuses_what_cannot_be_compared(pair):
    points = [Point(volume=v, pressure=DENSE.pressure(v)) for v in sample(DENSE)[0]]
    for other, message in [
        (result_of(DENSE, "tin", "Sn"), "one composition, but open is Si, tin is Sn"),
        (result_of(DENSE, "cell", basis="cell"), "--atoms"),
        (analyse(points, pair[1]), "pressures alone"),
    ]:
        with pytest.raises(InputError, match=message):
            phase_diagram([pair[0], other])
    with pytest.raises(InputError, match="two or more"):
        phase_diagram(pair[:1])


def test_warns_of_settings_that_shift_energies_but_not_of_meshes():
    def warnings(**settings):
        first = result_of(OPEN, "open", settings={"cutoff": 400, "kpoint_mesh": (4, 4, 4)})
        return phase_diagram([first, result_of(DENSE, "dense", settings=settings)]).warnings

    assert warnings(cutoff=400, kpoint_mesh=(9, 9, 9)) == []
    (notice,) = warnings(cutoff=520)
    assert notice.code == "phase_settings_differ"
    assert "cutoff (open: 400, dense: 520)" in notice.message


def test_warns_of_unknown_composition_and_of_a_miscounted_cell(pair):
    doubled = Curve("murnaghan", v0=2 * DENSE.v0, e0=2 * DENSE.e0, b0=115, b0_prime=4.2)
    diagram = phase_diagram([pair[0], result_of(doubled, "table", element=None)])
    assert codes(diagram)[:2] == ["phase_composition_unknown", "phases_far_apart"]
