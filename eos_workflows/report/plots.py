"""Plots for papers. Each `plot_` function draws on `ax`, or on a new figure, and returns it."""

from collections.abc import Collection, Sequence
from pathlib import Path

from matplotlib.axes import Axes

from eos_workflows.aliases import PathLike
from eos_workflows.documents.result import Result
from eos_workflows.errors import InputError
from eos_workflows.export.files import replacing
from eos_workflows.report import panels
from eos_workflows.report.chart import Chart
from eos_workflows.report.curve_charts import CurveCharts, budget_chart, forms_chart
from eos_workflows.report.drawing import draw, figure_of, render
from eos_workflows.report.format import SYMBOLS, name_of, parameters, printable, shorten
from eos_workflows.report.sweep_charts import sweep_chart, sweep_quantities
from eos_workflows.report.thermal_charts import (
    THERMAL_QUANTITIES,
    boundary_chart,
    enthalpy_chart,
    thermal_chart,
)
from eos_workflows.studies.transitions.documents import PhaseDiagram


def plot_energy(result: Result, ax: Axes | None = None) -> Axes:
    """E(V) with its confidence band, the fitted points and those left out."""
    return _plot(CurveCharts(result).energy(), ax)


def plot_pressure(result: Result, ax: Axes | None = None) -> Axes:
    """P(V) of the fit, against the computed stresses or the measured pressures."""
    return _plot(CurveCharts(result).pressure(), ax)


def plot_residuals(result: Result, ax: Axes | None = None) -> Axes:
    """The points less the fit, within its confidence band."""
    _require(result.fit, result, "fit")
    return _plot(CurveCharts(result).residuals(), ax)


def plot_forms(result: Result, ax: Axes | None = None, *, quantity: str = "b0") -> Axes:
    """`v0`, `b0` or `b0_prime` of every form, with intervals."""
    _require(result.fit, result, "fit")
    return _plot(forms_chart(result, _one_of(quantity, SYMBOLS)), ax)


def plot_error_budget(result: Result, ax: Axes | None = None, *, quantity: str = "b0") -> Axes:
    """The uncertainty of `v0`, `b0` or `b0_prime`, by source."""
    _require(result.uncertainty, result, "uncertainty")
    return _plot(budget_chart(result, _one_of(quantity, SYMBOLS)), ax)


def plot_sweep(
    result: Result, ax: Axes | None = None, *, name: str, quantity: str | None = None
) -> Axes:
    """`v0`, `b0`, `b0_prime`, `energy` or `pressure` in one of `result.corrections`."""
    _require(result.corrections, result, "sweep")
    correction = result.corrections[_one_of(name, result.corrections)]
    usual = sweep_quantities(correction)
    _require(usual, result, f"{name} values to plot")
    known = [*SYMBOLS, "energy", "pressure"] if correction.steps else []
    quantity = _one_of(quantity or usual[-1], dict.fromkeys(usual + known))
    return _plot(sweep_chart(correction, quantity, result.basis), ax)


def plot_thermal(result: Result, ax: Axes | None = None, *, quantity: str = "volume") -> Axes:
    """`volume`, `alpha`, `b_t`, `b_s`, `c_p`, `c_v`, `entropy` or `gibbs_energy`."""
    if result.thermal is None:
        raise InputError(f"{name_of(result)} has no thermal properties.")
    return _plot(thermal_chart(result.thermal, _one_of(quantity, THERMAL_QUANTITIES)), ax)


def plot_enthalpies(diagram: PhaseDiagram, ax: Axes | None = None) -> Axes:
    """Enthalpy differences against pressure; dashed beyond the computed volumes."""
    return _plot(enthalpy_chart(diagram), ax)


def plot_phase_boundary(diagram: PhaseDiagram, ax: Axes | None = None) -> Axes:
    """The transition pressures against temperature."""
    return _plot(boundary_chart(diagram), ax)


def save_plot(result: Result, path: PathLike) -> None:
    """The curves, residuals, error budget and forms of B0, and sweeps, as PNG, SVG or PDF."""
    charts = [chart for panel in panels.curve_panels(result) for chart in panel.charts]
    charts += [chart for panel in panels.sweep_panels(result) for chart in panel.charts]
    charts += [
        panel.charts[list(SYMBOLS).index("b0")] for panel in panels.uncertainty_panels(result)
    ]
    findings = [f"{quantity.typeset} = {quantity}" for quantity in parameters(result)]
    if result.error:
        findings = [f"failed: {result.error.code}"]
    _save(charts or [CurveCharts(result).energy()], path, name_of(result), findings)


def save_thermal_plot(result: Result, path: PathLike) -> None:
    """Volume, expansion, bulk modulus and heat capacity."""
    found = panels.thermal_panels(result.thermal)
    _require(found, result, "stable thermal state")
    _save(found[0].charts, path, name_of(result), _dash_note(found[0].charts))


def save_transition_plot(diagram: PhaseDiagram, path: PathLike) -> None:
    """The enthalpy differences, and the phase boundary if temperatures were asked for."""
    boundary = boundary_chart(diagram)
    charts = [enthalpy_chart(diagram), *([boundary] if boundary.series else [])]
    _save(charts, path, printable(diagram.formula or ""), _dash_note(charts))


def check_plot_path(path: PathLike) -> str:
    """The file format that the suffix names. Call it early, to refuse before any long work."""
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
    image = render(figure_of(charts, title), file_format)
    with replacing(path) as stream:
        stream.write(image)


def _dash_note(charts: list[Chart]) -> list[str]:
    dashed = any(series.mark == "dashed" for chart in charts for series in chart.series)
    return ["dashed: beyond the computed volumes"] if dashed else []


def _plot(chart: Chart, ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return draw(chart, ax)


def _require(part: object, result: Result, noun: str) -> None:
    if not part:
        raise InputError(f"{name_of(result)} has no {noun}.")


def _one_of(name: str, choices: Collection[str]) -> str:
    if name not in choices:
        raise InputError(f"Cannot plot '{name}'; choose one of {', '.join(choices)}.")
    return name
