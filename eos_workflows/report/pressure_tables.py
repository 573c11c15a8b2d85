"""Tables of what a result knows under pressure, for the terminal and for pages alike."""

from dataclasses import dataclass

from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal_fit import ThermalFit
from eos_workflows.report.format import percent, rounded, with_uncertainty
from eos_workflows.report.screen import table_lines, wrap

PARAMETER_SYMBOLS = {
    "v0": "V0",
    "b0": "B0",
    "b0_prime": "B0′",
    "b0_double_prime": "B0″",
    "debye_temperature": "θ0",
    "gamma": "γ0",
    "alpha_k": "αK",
}
_UNITS = {"b0": "GPa", "b0_double_prime": "1/GPa", "debye_temperature": "K", "alpha_k": "GPa/K"}


@dataclass(frozen=True)
class Table:
    title: str
    rows: list[list[str]]
    """The first is the heading. The first column names the rows, and the others hold numbers."""
    note: str = ""

    def lines(self, width: int) -> list[str]:
        """Return the table as plain text."""
        body = [f"  {line}" for line in table_lines(self.rows, left=[0])]
        return [*wrap(f"{self.title}:", width), *body, *wrap(self.note, width)]


def pressure_tables(result: Result) -> list[Table]:
    tables = [_thermal_fit(result.thermal_fit, result.basis)] if result.thermal_fit else []
    return tables + _axes(result)


def _thermal_fit(fit: ThermalFit, basis: str) -> Table:
    free = list(fit.correlation)
    rows = [["", "value", "σ", *(PARAMETER_SYMBOLS.get(name, name) for name in free[:-1])]]
    for name, value in fit.parameters.items():
        unit = f"Å³/{basis}" if name == "v0" else _UNITS.get(name)
        label = PARAMETER_SYMBOLS.get(name, name) + (f" ({unit})" if unit else "")
        numbers = (
            [f"{value:.7g}", "fixed"] if name in fit.fixed else rounded(value, fit.stderr[name])
        )
        earlier = free[: free.index(name)] if name in free else []
        correlations = [f"{fit.correlation[name][other]:z.2f}" for other in earlier]
        rows.append([label, *numbers, *correlations, *[""] * (len(free) - 1 - len(earlier))])
    temperatures = [each.temperature for each in fit.residuals]
    worst = max(fit.residuals, key=lambda each: abs(each.residual))
    weights = "All points have the same weight"
    if fit.reduced_chi2 is not None:
        weights = (
            f"The points are weighted by their σ, and the reduced χ² is {fit.reduced_chi2:.2f}"
        )
    note = (
        f"σ is one standard error{', and correlations stand to its right' * (len(free) > 1)}."
        f" {weights}. The residuals have an rms of {fit.rms:.3g} GPa, and the largest is"
        f" {worst.residual:+.3g} GPa ({worst.label})."
    )
    title = (
        f"The isotherm at {fit.reference_temperature:g} K and a {fit.equation.thermal.title}"
        f" thermal pressure, fitted from {min(temperatures):g} to {max(temperatures):g} K"
    )
    return Table(title, rows, note)


def _axes(result: Result) -> list[Table]:
    if not result.axes:
        return []
    columns = {"length": "length (Å)", "linear_modulus": "M (GPa)", "linear_modulus_prime": "M′"}
    if all(axis.linear_modulus_prime is None for axis in result.axes.values()):
        del columns["linear_modulus_prime"]
    rows = [["", *columns.values()]]
    for name, axis in result.axes.items():
        cells = (with_uncertainty(getattr(axis, key), axis.uncertainty.get(key)) for key in columns)
        rows.append([name, *cells])
    level = percent(result.options.fit.confidence)
    return [Table(f"Linear moduli of the axes, M = −a dP/da (± at {level})", rows)]
