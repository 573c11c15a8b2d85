import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from eos_workflows.errors import InputError
from eos_workflows.report import plots
from eos_workflows.report.drawing import figure_of
from eos_workflows.report.panels import all_panels
from eos_workflows.report.sweep_charts import sweep_chart
from eos_workflows.studies.transitions.diagram import phase_diagram
from tests.report import samples
from tests.report.samples import B0, E0, HOSTILE, V0, VOLUMES, energy, pressure, sample

pytestmark = pytest.mark.filterwarnings("error", "ignore:Glyph")


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, marker="None", style=None):
    """The x and y of each line with this marker and, if given, this line style."""
    return [
        np.asarray(line.get_xydata(), dtype=float).T
        for line in ax.lines
        if line.get_marker() == marker and style in (None, line.get_linestyle())
    ]


def test_energy_curve_is_the_true_one_in_mev_from_its_minimum(ax):
    assert plots.plot_energy(sample("plain"), ax) is ax
    for x, y in drawn(ax, style="-") + drawn(ax, "o"):
        assert y == pytest.approx(1000 * (energy(x) - E0), abs=0.3)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("V (Å³/atom)", "E − E₀ (meV/atom)")


def test_pressure_curve_meets_the_stresses(ax):
    plots.plot_pressure(sample("plain"), ax)
    ((x, y),) = drawn(ax, style="-")
    assert y == pytest.approx(pressure(x), abs=0.1)
    assert drawn(ax, "o")[0][1] == pytest.approx(pressure(VOLUMES))


def test_residuals_agree_with_a_polynomial_fit_and_their_band_holds_the_true_curve(ax):
    result = sample("plain")
    plots.plot_residuals(result, ax)
    x, y = VOLUMES ** (-2 / 3), 1000 * np.array([point.energy for point in result.points])
    coefficients = np.polyfit(x - x.mean(), y, 3)
    residuals = y - np.polyval(coefficients, x - x.mean())
    assert drawn(ax, "o")[0][1] == pytest.approx(residuals, abs=1e-6)
    true = 1000 * energy(VOLUMES[0]) - np.polyval(coefficients, x[0] - x.mean())
    outline = ax.collections[0].get_paths()[0].vertices
    edges = outline[outline[:, 0] == VOLUMES[0], 1]
    assert edges.min() < true < edges.max() < edges.min() + 0.3


def test_left_out_points_are_shown_and_a_wild_one_does_not_set_the_scale(ax):
    plots.plot_energy(sample("left-out"), ax)
    ((x, y),) = drawn(ax, "x")
    assert x[np.isfinite(y)] == pytest.approx([VOLUMES[2]])
    assert drawn(ax, "^")[0][0] == pytest.approx([VOLUMES[5]])
    assert drawn(ax, style=":")[0][0][0] == pytest.approx(VOLUMES[8])
    assert ax.get_ylim()[1] < 250


def test_each_form_stands_beside_its_name(ax):
    result = sample("plain")
    plots.plot_forms(result, ax, quantity="v0")
    names = [label.get_text() for label in ax.get_yticklabels()]
    shown = {names[int(row)]: v0 for xy in drawn(ax, "o") for v0, row in xy.T}
    assert shown == {form: fit.v0 for form, fit in result.fits.items()}


def test_error_budget_adds_in_quadrature(ax):
    plots.plot_error_budget(sample("sweep"), ax)
    *parts, total = (bar.get_width() for bar in ax.patches)
    assert np.linalg.norm(parts) == pytest.approx(total) == sample("sweep").headline.uncertainty.b0


def test_sweep_runs_towards_the_true_limit(ax):
    plots.plot_sweep(sample("sweep"), ax, name="cutoff", quantity="v0")
    ((cutoffs, v0),) = drawn(ax, "o")
    assert list(cutoffs) == [300, 400, 500, 650, 800] and (v0 < V0 - 0.01).all()
    assert drawn(ax, style=":")[0][1] == pytest.approx(V0, abs=1e-3)


def test_heat_capacity_is_molar_and_extrapolation_is_dashed(ax):
    plots.plot_thermal(sample("thermal"), ax, quantity="c_v")
    assert drawn(ax, style="-")[0][1][-1] == pytest.approx(3 * 8.314, rel=0.01)
    assert len(drawn(ax, style="--")) == 1


def test_enthalpies_cross_at_the_transition(ax, tmp_path):
    points = samples.points(np.linspace(9.2, 12.5, 9), v0=11, e0=E0 + 0.1, b0=B0)
    phases = [sample("plain"), samples.result(f"_{HOSTILE}", points)]
    diagram = phase_diagram(phases, temperatures=[0, 300])
    plots.plot_enthalpies(diagram, ax)
    (_, reference), (x, y) = drawn(ax, style="-")
    assert np.nanmax(np.abs(reference)) == 0
    assert np.interp(0, x, y) == pytest.approx(100, abs=0.5)
    assert np.interp(drawn(ax, style=":")[0][0][0], x, y) == pytest.approx(0, abs=0.5)
    assert len(ax.get_legend().get_texts()) == 3
    plots.save_transition_plot(diagram, tmp_path / "phases.svg")
    assert "T (K)" in (tmp_path / "phases.svg").read_text()


@pytest.mark.parametrize("kind", ["left-out", "sweep", "thermal", "one-volume"])
@pytest.mark.slow
def test_no_labels_overlap_or_leave_the_figure(kind):
    figure = figure_of([chart for panel in all_panels(sample(kind)) for chart in panel.charts])
    FigureCanvasAgg(figure).draw()
    boxes = []
    for ax in figure.axes:
        labels = [ax.xaxis.label, ax.yaxis.label, ax.yaxis.offsetText]
        for index, axis in enumerate((ax.xaxis, ax.yaxis)):
            low, high = sorted(axis.get_view_interval())
            labels += [t for t in axis.get_ticklabels() if low <= t.get_position()[index] <= high]
        labels += ax.get_legend().get_texts() if ax.get_legend() else []
        boxes += [(text.get_text(), text.get_window_extent()) for text in labels if text.get_text()]
    assert not [
        (a, b) for (a, one), (b, two) in itertools.combinations(boxes, 2) if one.overlaps(two)
    ]
    assert all(
        figure.bbox.padded(1).contains(*corner) for _, box in boxes for corner in box.corners()
    )


@pytest.mark.parametrize(
    ("kind", "name", "start"),
    [
        ("hostile", "a.png", b"\x89PNG"),
        ("empty", "a.PDF", b"%PDF"),
        ("pressures", "a.svg", b"<?xml"),
    ],
)
def test_files(kind, name, start, tmp_path):
    plots.save_plot(sample(kind), tmp_path / "new" / name)
    assert (tmp_path / "new" / name).read_bytes().startswith(start)


def test_refusals_name_their_cause(ax, tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        plots.save_plot(sample("plain"), tmp_path / "e-v.dat")
    with pytest.raises(InputError, match="too-few has no fit"):
        plots.plot_residuals(sample("too-few"), ax)
    with pytest.raises(InputError, match="choose one of cutoff"):
        plots.plot_sweep(sample("sweep"), ax, name="smearing")
    with pytest.raises(InputError, match="no stable thermal state"):
        plots.save_thermal_plot(sample("plain"), tmp_path / "t.png")
    assert not list(tmp_path.iterdir())


def test_a_convergence_plot_marks_the_reported_value():
    result = sample("sweep")
    chart = sweep_chart(result.corrections["cutoff"], "b0", result)
    (line,) = [series for series in chart.series if series.label == "reported"]
    assert list(line.y) == [result.headline.b0]
