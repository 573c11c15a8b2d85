"""Plots for papers. Each `plot_` function draws on `ax`, or on a new figure, and returns it."""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import TypeVar, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eos_workflows.aliases import PathLike
from eos_workflows.documents.result import Result
from eos_workflows.eos import Fit
from eos_workflows.errors import InputError
from eos_workflows.export.files import replacing
from eos_workflows.export.table import each_of
from eos_workflows.report import panels
from eos_workflows.report.chart import PALETTE, Chart
from eos_workflows.report.curve_charts import CurveCharts, budget_chart, forms_chart
from eos_workflows.report.curves_on_axes import PlottedCurve, add_curves, result_of_fit
from eos_workflows.report.drawing import draw, figure_of, render
from eos_workflows.report.format import SYMBOLS, answer, name_of, printable, shorten
from eos_workflows.report.measurement import measurement_charts
from eos_workflows.report.paper_figure import paper_figure
from eos_workflows.report.parity_charts import difference_chart, parity_chart
from eos_workflows.report.pressure_charts import elastic_panels, isotherm_panels, thermal_fit_panels
from eos_workflows.report.shape_charts import axial_ratio_charts
from eos_workflows.report.sweep_charts import sweep_chart, sweep_quantities
from eos_workflows.report.thermal_charts import (
    THERMAL_QUANTITIES,
    boundary_chart,
    enthalpy_chart,
    thermal_chart,
)
from eos_workflows.studies.comparison.documents import Comparison
from eos_workflows.studies.comparison.measured import AnyIsotherms
from eos_workflows.studies.transitions.documents import PhaseDiagram

Curves = Result | Fit | Iterable[Result | Fit]
_Choice = TypeVar("_Choice", bound=str)
_SIDES = ("first", "second")


def plot_energy(
    result: Curves, ax: Axes | None = None, *, label: str | None = None, absolute: bool = False
) -> Axes:
    """Plot the energy against the volume, with its band and its points, and return the axis.

    `result` is a result, a fit from `fit_eos`, or a list of them, and `label` names its curve. Each
    curve is measured from its own minimum, unless `absolute` is true.
    """
    return _plot_curves(result, ax, label, lambda charts: charts.energy(absolute))


def plot_pressure(result: Curves, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """Plot P(V) in GPa with the computed or measured pressures, and return the axis.

    `result` and `label` are as in `plot_energy`.
    """
    return _plot_curves(result, ax, label, CurveCharts.pressure)


def plot_residuals(
    result: Curves, ax: Axes | None = None, *, label: str | None = None, quantity: str | None = None
) -> Axes:
    """Plot how far the points lie from the fit, with its band, and return the axis.

    `result` and `label` are as in `plot_energy`. `quantity` is by default what was fitted, and may
    also be "pressure".
    """

    def chart(charts: CurveCharts) -> Chart:
        _require(charts.curve, charts.result, "fit")
        known = [name for name in (charts.fitted, "pressure") if charts.has(name)]
        return charts.residuals(_one_of(quantity or charts.fitted, dict.fromkeys(known)))

    return _plot_curves(result, ax, label, chart)


def plot_axial_ratio(result: Result, ax: Axes | None = None, *, quantity: str = "c/a") -> Axes:
    """Plot an axial ratio of the conventional cell against the volume, and return the axis.

    `quantity` is "c/a" or "b/a".
    """
    charts = {chart.y_label: chart for chart in axial_ratio_charts(_whole(result))}
    _require(charts, result, "free axial ratio")
    return _plot(charts[_one_of(quantity, charts)], ax)


def plot_parity(comparison: Comparison, ax: Axes | None = None, *, quantity: str = "b0") -> Axes:
    """Plot the first side of a comparison against the second, and return the axis.

    `comparison` comes from `compare_results`. `quantity` is "v0" (Å³), "b0" (GPa) or "b0_prime".
    """
    return _plot(parity_chart(_paired(comparison), _one_of(quantity, SYMBOLS), _SIDES), ax)


def plot_forms(result: Result, ax: Axes | None = None, *, quantity: str = "b0") -> Axes:
    """Plot a parameter as each equation of state gives it, and return the axis.

    `quantity` is "v0" (Å³), "b0" (GPa) or "b0_prime".
    """
    _require(_whole(result).fit, result, "fit")
    return _plot(forms_chart(result, _one_of(quantity, SYMBOLS)), ax)


def plot_error_budget(result: Result, ax: Axes | None = None, *, quantity: str = "b0") -> Axes:
    """Plot the parts of a parameter's error bar by their source, and return the axis.

    `quantity` is "v0" (Å³), "b0" (GPa) or "b0_prime".
    """
    _require(_whole(result).uncertainty, result, "uncertainty")
    return _plot(budget_chart(result, _one_of(quantity, SYMBOLS)), ax)


def plot_sweep(
    result: Result, ax: Axes | None = None, *, name: str, quantity: str | None = None
) -> Axes:
    """Plot how a quantity converges with a swept setting, and return the axis.

    `name` is a key of `result.corrections`, such as "cutoff". `quantity` is "v0", "b0", "b0_prime",
    "energy" or "pressure".
    """
    _require(_whole(result).corrections, result, "sweep")
    correction = result.corrections[_one_of(name, result.corrections)]
    usual = sweep_quantities(correction)
    _require(usual, result, f"{name} values to plot")
    known = [*SYMBOLS, "energy", "pressure"] if correction.steps else []
    quantity = _one_of(quantity or usual[-1], dict.fromkeys(usual + known))
    return _plot(sweep_chart(correction, quantity, _whole(result)), ax)


def plot_thermal(result: Result, ax: Axes | None = None, *, quantity: str = "volume") -> Axes:
    """Plot a thermal property against the temperature in K, and return the axis.

    `quantity` is "volume", "alpha", "b_t", "b_s", "c_p", "c_v", "entropy" or "gibbs_energy".
    """
    if (thermal := _whole(result).thermal) is None:
        raise InputError(f"{name_of(result)} has no thermal properties.")
    return _plot(thermal_chart(thermal, _one_of(quantity, THERMAL_QUANTITIES)), ax)


def plot_isotherms(result: Result, ax: Axes | None = None) -> Axes:
    """Plot the volume against the pressure at a few temperatures, and return the axis.

    A P-V-T fit is drawn with its measured points.
    """
    found = thermal_fit_panels(_whole(result)) or isotherm_panels(result)
    _require(found, result, "thermal properties")
    return _plot(found[0].charts[0], ax)


def plot_elastic(result: Result, ax: Axes | None = None) -> Axes:
    """Plot the elastic constants against the pressure, both in GPa, and return the axis."""
    found = elastic_panels(_whole(result).elastic)
    _require(found, result, "elastic constants at several pressures")
    return _plot(found[0].charts[0], ax)


def plot_enthalpies(diagram: PhaseDiagram, ax: Axes | None = None) -> Axes:
    """Plot the enthalpy differences of the phases against the pressure, and return the axis.

    `diagram` comes from `phase_diagram`. A curve is dashed beyond its computed volumes.
    """
    return _plot(enthalpy_chart(diagram), ax)


def plot_phase_boundary(diagram: PhaseDiagram, ax: Axes | None = None) -> Axes:
    """Plot the transition pressures of a phase diagram against temperature, and return the axis."""
    return _plot(boundary_chart(diagram), ax)


def save_plot(result: Result, path: PathLike) -> None:
    """Save plots of the curves, residuals, sweeps and error budget, as PNG, SVG or PDF.

    It shows the curves, their residuals, the axial ratios, any sweeps, and the parts of the error
    bar of B0.
    """
    shown = panels.curve_panels(_whole(result)) + panels.shape_panels(result)
    shown += elastic_panels(result.elastic)
    shown += panels.precision_panels(result.precision)
    charts = [chart for panel in shown + panels.sweep_panels(result) for chart in panel.charts]
    charts += [
        panel.charts[list(SYMBOLS).index("b0")]
        for panel in panels.uncertainty_panels(result)
        if not panel.folded
    ]
    findings = [f"{quantity.typeset} = {quantity}" for quantity in answer(result)[:3]]
    findings += [f"at {result.reference_pressure:g} GPa"] if result.enthalpy else []
    if result.error:
        findings = [f"failed: {result.error.code}"]
    _save(charts or [CurveCharts(result).energy()], path, name_of(result), findings)


def save_figure(results: Result | Iterable[Result], path: PathLike) -> None:
    """Write a figure for a paper to `path`, which ends in .png, .svg or .pdf.

    It is one column wide, and shows the curves of up to seven results above their residuals.
    """
    file_format = check_plot_path(path)
    _write(paper_figure(list(islice(each_of(results), len(PALETTE) + 1))), path, file_format)


def save_parity_plot(
    comparison: Comparison, path: PathLike, sides: tuple[str, str] = _SIDES
) -> None:
    """Plot V0, B0 and B0′ of the two sides, which `sides` names, and their differences."""
    kinds = parity_chart, difference_chart
    charts = [kind(_paired(comparison), name, sides) for kind in kinds for name in SYMBOLS]
    _save(charts, path, printable(" against ".join(sides)))


def save_measurement_plot(comparison: Comparison, isotherms: AnyIsotherms, path: PathLike) -> None:
    """Save a plot of the computed isotherms, the measured points and the residuals."""
    found = comparison.measurement
    assert found
    _save(
        measurement_charts(found, isotherms),
        path,
        printable(f"{found.computed} against {found.measured}"),
    )


def save_thermal_plot(result: Result, path: PathLike, temperatures: Sequence[float] = ()) -> None:
    """Plot volume, expansion, bulk modulus, heat capacity, isotherms and any tensor under pressure.

    The isotherms are at some of `temperatures`, by default those of the result's states.
    """
    found = panels.thermal_panels(result.thermal)
    _require(found, result, "stable thermal state")
    more = thermal_fit_panels(result)[:1] + isotherm_panels(result, temperatures)
    more += elastic_panels(result.elastic)
    charts = [chart for panel in found + more for chart in panel.charts]
    _save(charts, path, name_of(result), _dash_note(found[0].charts))


def save_transition_plot(diagram: PhaseDiagram, path: PathLike) -> None:
    """Plot the enthalpy differences, and the phase boundary if temperatures were asked for."""
    boundary = boundary_chart(diagram)
    charts = [enthalpy_chart(diagram), *([boundary] if boundary.series else [])]
    _save(charts, path, printable(diagram.formula or ""), _dash_note(charts))


def check_plot_path(path: PathLike) -> str:
    """Return the file format that the suffix names.

    Call it early, to refuse before any long work.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise InputError(
            f"Cannot tell the format of the plot {path}: end it in .png, .svg or .pdf."
        )
    return suffix[1:]


def _save(charts: list[Chart], path: PathLike, name: str, findings: Sequence[str] = ()) -> None:
    file_format = check_plot_path(path)
    separator = ",   " if len(charts) > 1 else "\n"
    title = "\n".join(
        filter(None, [shorten(name, 30 * min(len(charts), 2)), separator.join(findings)])
    )
    _write(figure_of(charts, title), path, file_format)


def _write(figure: Figure, path: PathLike, file_format: str) -> None:
    image = render(figure, file_format)
    with replacing(path) as stream:
        stream.write(image)


def _dash_note(charts: list[Chart]) -> list[str]:
    dashed = any(series.mark == "dashed" for chart in charts for series in chart.series)
    return ["dashed: beyond the computed volumes"] if dashed else []


def _plot(chart: Chart, ax: Axes | None) -> Axes:
    return draw(chart, _axes(ax))


def _plot_curves(
    given: Curves, ax: Axes | None, label: str | None, chart: Callable[[CurveCharts], Chart]
) -> Axes:
    curves = []
    for each in [given] if isinstance(given, Result) or not isinstance(given, Iterable) else given:
        result = result_of_fit(each) if isinstance(each, Fit) else _whole(each)
        curves.append(PlottedCurve(result, chart(CurveCharts(result, result is each)), label))
    if not curves:
        raise InputError("There is no curve to plot.")
    return add_curves(_axes(ax), curves)


def _whole(result: Result) -> Result:
    """Return the result, or raise InputError if it is anything but one result."""
    return next(each_of([result]))


def _paired(comparison: Comparison) -> Comparison:
    if not comparison.pairs:
        raise InputError("The comparison has no pair to plot.")
    return comparison


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax


def _require(part: object, result: Result, noun: str) -> None:
    if not part:
        raise InputError(f"{name_of(result)} has no {noun}.")


def _one_of(name: str, choices: Collection[_Choice]) -> _Choice:
    if name not in choices:
        raise InputError(f"Cannot plot '{name}'; choose one of {', '.join(choices)}.")
    return cast(_Choice, name)
