"""Measured values and their static-lattice twins as plain text."""

from eos_workflows.report.format import shorten, with_uncertainty
from eos_workflows.report.terminal import print_table, print_text
from eos_workflows.report.text_tables import print_warnings
from eos_workflows.studies.static_lattice import StaticLatticeComparison, Values


def print_static_lattice(comparison: StaticLatticeComparison) -> None:
    digits = {"bulk_modulus": 2, "volume": 3, "lattice_parameter": 4}

    def row(title: str, values: Values, sign: str = "") -> list[str]:
        specs = ((getattr(values, key), f"{sign}.{n}f") for key, n in digits.items())
        return [title, *("–" if value is None else f"{value + 0.0:{f}}" for value, f in specs)]

    rows = [
        ["", "B (GPa)", "V (Å³/atom)", "a (Å)"],
        row("static lattice", comparison.static),
        row("  = measured", comparison.measured),
        row("  + thermal part removed", comparison.thermal, "+"),
        row("  + zero-point part removed", comparison.zero_point, "+"),
    ]
    if computed := comparison.computed:
        values = {key: getattr(computed, key) for key in digits}
        errors = [getattr(computed.uncertainty, key, None) for key in digits]
        numbers = zip(values.values(), errors, strict=True)
        cells = [with_uncertainty(value, error) if value else "–" for value, error in numbers]
        rows.append([f"computed ({shorten(computed.name, 18)})", *cells])
        for title, other in (("measured", comparison.measured), ("static", comparison.static)):
            both = ((value, getattr(other, key)) for key, value in values.items())
            cells = [f"{100 * (a / b - 1):+.2f} %" if a and b else "–" for a, b in both]
            rows.append([f"  against {title}", *cells])
    print_table(rows)
    print_text(
        f"B′ = {comparison.b_prime:.3g} ({comparison.b_prime_source}), "
        f"θ = {comparison.debye_temperature:.4g} K ({comparison.debye_temperature_source}), "
        f"ΔV/V = {comparison.expansion:.3g} ({comparison.expansion_source}).",
        f"As pressures: thermal {comparison.thermal.pressure:z.3f} GPa, "
        f"zero-point {comparison.zero_point.pressure:.3f} GPa.",
    )
    print_warnings(comparison.warnings, full=False)
