"""A phase that was computed only under pressure serves as any other does."""

import numpy as np
import pytest
from ase.build import bulk

from eos_workflows import (
    Curve,
    Point,
    ThermalOptions,
    analyse,
    compute,
    phase_diagram,
    to_dataframe,
    with_thermal,
    write_report,
)
from eos_workflows.documents.result import Subject
from eos_workflows.report.plots import save_plot
from eos_workflows.report.terminal import print_result, print_results
from eos_workflows.report.transition_text import print_phase_diagram
from tests.phases import crossing_at, murnaghan_volume

LOW = Curve("murnaghan", v0=20.0, b0=90.0, b0_prime=4.2, e0=-5.0)
HIGH = crossing_at(150, LOW, v0=18.0, b0=110.0)


def phase(name, curve, pressures, **known):
    volumes = murnaghan_volume(curve, np.linspace(*pressures, 11))
    points = [Point(volume=v, energy=curve.energy(v), pressure=curve.pressure(v)) for v in volumes]
    return analyse(points, Subject(id=name, name=name, composition={"Si": 1}, **known))


@pytest.fixture(scope="module")
def dense_copper():
    return compute(bulk("Cu"), "emt", relax={"pressure": 60})


def test_it_gives_its_transition(capsys):
    high = phase("high", HIGH, (120, 200), reference_pressure=160)
    assert (high.fit, high.status) == (None, "ok")
    diagram = phase_diagram([phase("low", LOW, (-5, 180)), high], temperatures=[300])
    (change,) = diagram.static.transitions
    assert (change.from_phase, change.to_phase, change.extrapolated) == ("low", "high", False)
    assert abs(change.pressure - 150) < change.uncertainty < 2
    assert change.volume_to == pytest.approx(murnaghan_volume(HIGH, 150), rel=1e-3)
    assert diagram.boundary[0].transitions[0].pressure == pytest.approx(150, abs=10)
    assert "0 and 160 GPa" in dict(diagram.warnings)["phase_models_differ"]
    assert diagram.phases[1].v0 is None
    print_phase_diagram(diagram)
    assert "low → high at 1" in capsys.readouterr().out


def test_files_that_locate_no_minimum_give_it_too():
    high = phase("high", crossing_at(400, LOW, v0=19.0, b0=95.0), (350, 450))
    assert high.error.code == "no_minimum"
    (change,) = phase_diagram([phase("low", LOW, (-5, 450)), high]).static.transitions
    assert change.pressure == pytest.approx(400, abs=change.uncertainty)


def test_its_thermal_states_are_those_of_the_whole_curve(dense_copper):
    grid = {"temperatures": [1000], "pressures": [50, 70], "gamma": 1.5}
    whole = compute(bulk("Cu"), "emt", strain={"pressures": [0, 90]})
    # With q = 0, θ varies as V^−γ, so this is one model for both.
    theta = 350 * (whole.volume(0) / dense_copper.volume(60)) ** 1.5
    expected = with_thermal(whole, ThermalOptions(**grid, debye_temperature=350)).thermal.states
    found = with_thermal(dense_copper, ThermalOptions(**grid, debye_temperature=theta))
    for own, other in zip(found.thermal.states, expected, strict=True):
        assert own.pressure == other.pressure
        assert own.volume == pytest.approx(other.volume, rel=1e-4)
        assert own.gibbs_energy == pytest.approx(other.gibbs_energy, abs=1e-4)
    assert {state.pressure for state in with_thermal(dense_copper).thermal.states} == {60}


@pytest.mark.slow
def test_phonons_cover_its_range():
    grid = {"pressures": [60, 80], "temperatures": [0, 1000]}
    settings = {"phonons": {"supercell": 3, "volumes": 4}, "thermal": grid}
    result = compute(bulk("Cu"), "emt", strain={"pressures": [60, 80]}, **settings)
    assert result.status == "ok"
    assert not any(state.extrapolated for state in result.thermal.states)
    hot = result.thermal.states[-1]
    assert 1.005 < hot.volume / result.volume(80) < 1.03


def test_nothing_shows_it_as_failed_or_gives_it_a_v0(dense_copper, capsys):
    print_result(dense_copper)
    print_results([dense_copper])
    shown = capsys.readouterr().out + repr(dense_copper)
    assert shown.count("at 60 GPa") >= 3
    assert "failed" not in shown
    assert "V0 =" not in shown.replace("  ", " ")
    (row,) = to_dataframe(dense_copper).to_dict("records")
    assert np.isnan(row["v0"])
    assert row["reference_volume"] == pytest.approx(dense_copper.volume(60))


@pytest.mark.slow
def test_it_has_a_plot_and_a_page(dense_copper, tmp_path):
    save_plot(dense_copper, tmp_path / "curve.svg")
    write_report(with_thermal(dense_copper), tmp_path / "page.html")
    assert "E + 60 GPa" in (tmp_path / "curve.svg").read_text()
    page = (tmp_path / "page.html").read_text()
    assert all(text in page for text in ("holds no minimum", "under pressure", "Isotherms"))
