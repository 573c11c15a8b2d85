"""Which charts a result has, and what their captions say."""

from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import DebyeParameters, ThermalSummary
from eos_workflows.report.chart import Panel
from eos_workflows.report.curve_charts import CurveCharts, budget_chart, forms_chart
from eos_workflows.report.format import SYMBOLS, words
from eos_workflows.report.lattice_dynamics import phonon_panels
from eos_workflows.report.precision import precision_panels
from eos_workflows.report.pressure_charts import (
    elastic_panels,
    isotherm_panels,
    measured_axis_panels,
    thermal_fit_panels,
)
from eos_workflows.report.shape_charts import axial_ratio_charts
from eos_workflows.report.sweep_charts import sweep_chart, sweep_quantities, why_it_ends_elsewhere
from eos_workflows.report.thermal_charts import thermal_chart


def curve_panels(result: Result) -> list[Panel]:
    if result.thermal_fit:
        return thermal_fit_panels(result)
    charts, result = CurveCharts(result), result.about_reference()
    volumes = {round(point.volume, 4) for point in result.points if point.volume}
    if not result.fit and len(volumes) < 2:
        return []
    energy = pressure = "The points; no curve could be fitted."
    if result.fit:
        energy = "The band is the curve's uncertainty, and is often thinner than the line."
        pressure = "The fit and the pressures that it was fitted to."
        if result.fit.data == "energy":
            pressure = "The stresses were not fitted, so they check the curve independently."
        if charts.is_estimate:
            pressure = "The estimate rests on these pressures as well as on the energies."
        if any(each.probed and each.applied for each in result.corrections.values()):
            energy = pressure = "The points are the corrected curve, smoothed, and not single runs."
        if charts.fitted == "pressure":
            energy = "The energies were not fitted."
    panels = []
    if charts.has("energy"):
        panels.append(Panel("Energy", energy, [charts.energy()]))
    if charts.has("pressure"):
        panels.append(Panel("Pressure", pressure, [charts.pressure()]))
    if result.fit:
        caption = (
            f"The points less the {result.fit.form} fit. A smooth pattern is the form's misfit,"
            " and scatter is noise."
        )
        panels.append(Panel("Residuals", caption, [charts.residuals()]))
    if result.fit and charts.fitted == "energy" and charts.has("pressure"):
        caption = (
            "The pressures less the slope of the fit. An offset is Pulay stress, or a relaxation"
            " that stopped early; a slope at V₀ is an error in B₀."
        )
        panels.append(Panel("Pressure residuals", caption, [charts.residuals("pressure")]))
    return panels


def shape_panels(result: Result) -> list[Panel]:
    if not (charts := axial_ratio_charts(result)):
        return measured_axis_panels(result)
    caption = "Of the conventional cell. A kink or a jump is a change of structure."
    return [Panel("Axial ratios", caption, charts)]


def uncertainty_panels(result: Result) -> list[Panel]:
    """Return the panels of the error budget and of all forms, with charts of V0, B0 and B0′."""
    panels = []
    errors = result.headline and result.headline.uncertainty
    if errors and len(errors.parts) > 1:
        caption = "What each source adds to the ± of the answer."
        panels.append(Panel("Error budget", caption, [budget_chart(result, p) for p in SYMBOLS]))
    if result.fit and len(result.fits) > 1:
        caption = (
            "The best-ranked form comes first, and each has its statistical interval. The upright"
            " lines bound the reported answer."
        )
        charts = [forms_chart(result, p) for p in SYMBOLS]
        panels.append(Panel(f"All {len(result.fits)} forms", caption, charts, folded=True))
    return panels


def sweep_panels(result: Result) -> list[Panel]:
    panels = []
    for name, correction in result.corrections.items():
        if quantities := sweep_quantities(correction):
            charts = [sweep_chart(correction, quantity, result) for quantity in quantities]
            title = words(name) if name == "kpoints" else words(name).capitalize()
            caption = f"{correction.reason} {why_it_ends_elsewhere(result, name)}".strip()
            panels.append(Panel(title, caption, charts))
    return panels


def thermal_panels(thermal: ThermalSummary | None) -> list[Panel]:
    if thermal is None or not any(state.stable for state in thermal.states):
        return []
    charts = [thermal_chart(thermal, name) for name in ("volume", "alpha", "b_t", "c_p")]
    caption = f"{thermal.model.describe()}. Dashed beyond the volumes that were fitted."
    charts = [chart for chart in charts if chart.series]
    if not isinstance(thermal.model, DebyeParameters):
        title = thermal.model.title.replace("Phonons", "Quasi-harmonic model")
        return [Panel(title, f"{caption} {thermal.model.what_is_covered()}.", charts)]
    return [Panel("Mie-Grüneisen-Debye model", caption, charts)]


def all_panels(result: Result) -> list[Panel]:
    return [
        *curve_panels(result),
        *shape_panels(result),
        *uncertainty_panels(result),
        *precision_panels(result.precision),
        *sweep_panels(result),
        *thermal_panels(result.thermal),
        *isotherm_panels(result),
        *elastic_panels(result.elastic),
        *phonon_panels(result.phonons),
    ]
