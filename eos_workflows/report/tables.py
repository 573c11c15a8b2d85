"""Tables of a result's elastic, thermal and high-pressure properties, for terminals and pages."""

from dataclasses import dataclass
from math import isclose

from eos_workflows.documents.elastic import Elastic
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import DebyeParameters, ThermalState, ThermalSummary
from eos_workflows.documents.thermal_fit import ThermalFit
from eos_workflows.report.format import percent, rounded, with_uncertainty
from eos_workflows.report.lattice_dynamics import independent_constants
from eos_workflows.report.screen import table_lines, wrap
from eos_workflows.units import J_PER_MOL_PER_EV

PARAMETER_SYMBOLS = {
    "v0": "V0",
    "b0": "B0",
    "b0_prime": "B0′",
    "b0_double_prime": "B0″",
    "debye_temperature": "θ0",
    "gamma": "γ0",
    "alpha_k": "αK",
}
_ANGLES = {"alpha": "α", "beta": "β", "gamma": "γ"}
_AVERAGES = {
    "bulk modulus, Hill (GPa)": "bulk_modulus",
    "bulk modulus, Reuss (GPa)": "bulk_modulus_reuss",
    "shear modulus, Hill (GPa)": "shear_modulus",
    "Poisson's ratio": "poisson",
    "longitudinal sound (m/s)": "longitudinal",
    "transverse sound (m/s)": "transverse",
    "Debye temperature (K)": "debye_temperature",
}
_THERMAL_COLUMNS = {
    "volume": ("V (Å³/atom)", 1),
    "alpha": ("α (1e-6/K)", 1e6),
    "b_t": ("B_T (GPa)", 1),
    "c_p": ("C_P (J/mol K)", J_PER_MOL_PER_EV),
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


def tables_of(result: Result, thermal_rows: int) -> list[Table]:
    """Return the tables that a result has, with at most so many of its thermal states."""
    tables = [_thermal_fit(result.thermal_fit, result.basis)] if result.thermal_fit else []
    tables += [_states(result)] if result.under_pressure else []
    tables += _axes(result.about_reference())
    has_settings = any(point.settings.kpoint_mesh for point in result.points)
    tables += [_elastic(result.elastic, has_settings)] if result.elastic else []
    if result.thermal and result.thermal.nearest_to_ambient():
        tables.append(_thermal(result.thermal, thermal_rows))
    return tables


def _thermal(thermal: ThermalSummary, most: int) -> Table:
    states = _spread(thermal, most)
    pressures = {state.pressure for state in states}
    rows = [["T (K)", "P (GPa)", *(heading for heading, _ in _THERMAL_COLUMNS.values())]]
    for state in states:
        cells = (thermal_cell(state, key, scale) for key, (_, scale) in _THERMAL_COLUMNS.items())
        rows.append([f"{state.temperature:g}{'*' * state.extrapolated}", f"{state.pressure:g}"])
        rows[-1] += cells
    title = f"Thermal properties from {thermal.model.source}"
    if len(pressures) == 1:
        rows = [[row[0], *row[2:]] for row in rows]
        title += f", at {states[0].pressure:g} GPa"
    notes = ["α is by volume, and C_P per mole of atoms."]
    if isinstance(thermal.model, DebyeParameters):
        notes.append("This model is a rough estimate.")
    elif any(state.uncertainty for state in states):
        notes.append(f"{thermal.model.what_is_covered()}.")
    if any(state.extrapolated for state in states):
        notes.append("A * marks an extrapolation.")
    if len(states) < len(thermal.states):
        notes.append("`eos-workflows thermal` gives more.")
    return Table(title, rows, " ".join(notes))


def thermal_cell(state: ThermalState, key: str, scale: float = 1) -> str:
    """Return one quantity of a thermal state with its ±, or to four digits where it has none."""
    value = scale * (getattr(state, key) or 0)
    if width := state.uncertainty.get(key):
        return with_uncertainty(value, scale * width)
    return f"{value:z#.{5 if key == 'volume' else 4}g}".rstrip(".") if value else "0"


def _spread(thermal: ThermalSummary, most: int) -> list[ThermalState]:
    """Return at most so many stable states: that nearest to ambient, and others evenly spread."""
    stable = [state for state in thermal.states if state.stable]
    if len(stable) <= most:
        return stable
    places = {round(n * (len(stable) - 1) / max(most - 2, 1)) for n in range(most - 1)}
    ambient = thermal.nearest_to_ambient()
    return [state for place, state in enumerate(stable) if place in places or state is ambient]


def _states(result: Result) -> Table:
    states = result.under_pressure
    lattice = next((state.lattice for state in states if state.lattice), {})
    axes = [
        x for x in "abc" if x in lattice and (x == "a" or not isclose(lattice[x], lattice["a"]))
    ]
    angles = [x for x in _ANGLES if x in lattice and round(lattice[x], 3) not in (90, 120)]
    headings = [f"V (Å³/{result.basis})", "B (GPa)", *(f"{axis} (Å)" for axis in axes)]
    rows = [["P (GPa)", *headings, *(f"{_ANGLES[angle]} (°)" for angle in angles)]]
    for state in states:
        values = {"volume": state.volume, "bulk_modulus": state.bulk_modulus}
        values |= {name: state.lattice[name] for name in axes + angles if state.lattice}
        # Six digits are enough, so a smaller ± is rounded up to them.
        widths = {n: max(width, 1e-5 * values.get(n, 0)) for n, width in state.uncertainty.items()}
        cells = (with_uncertainty(value, widths.get(name)) for name, value in values.items())
        unknown = [] if state.lattice else ["–"] * len(axes + angles)
        rows.append([f"{state.pressure:g}", *cells, *unknown])
    return Table("The static lattice under pressure", rows)


def _elastic(elastic: Elastic, has_settings: bool) -> Table:
    states = elastic.states
    rows = [["", *(f"{state.pressure:g} GPa" for state in states)]]
    for name, (i, j) in independent_constants(states).items():
        widths = (state.tensor_uncertainty and state.tensor_uncertainty[i][j] for state in states)
        values = (state.tensor[i][j] for state in states)
        rows.append([f"{name} (GPa)", *map(with_uncertainty, values, widths)])
    for label, key in _AVERAGES.items():
        cells = []
        for state in states:
            value = getattr(state.sound_speeds, key, None) or getattr(state, key, None)
            is_known = value is not None and (state.stable or key == "bulk_modulus_reuss")
            cells.append(
                with_uncertainty(value or 0, state.uncertainty.get(key)) if is_known else "–"
            )
        rows += [[label, *cells]] if set(cells) != {"–"} else []
    if not all(state.stable for state in states):
        rows.append(["stable", *("yes" if state.stable else "no" for state in states)])
    note = "The moduli and the speeds of sound are those of a polycrystal."
    if elastic.uncertainty:
        note += " The ± covers the finite strain, numerical noise and the error of the volume."
        note += " It leaves out the cutoff and the k-mesh." * has_settings
    return Table("Elastic constants", rows, note)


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
    where = f" at {result.reference_pressure:g} GPa" if result.reference_pressure else ""
    return [Table(f"Linear moduli of the axes{where}, M = −a dP/da (± at {level})", rows)]
