"""Numbers, units and names, written the same way in terminals, plots and pages."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import get_args

from eos_workflows.analysis.coverage import is_total, unchecked_phrase
from eos_workflows.documents.labels import label_of
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result, Status
from eos_workflows.documents.thermal import ThermalState
from eos_workflows.report.precision import precision_sentences
from eos_workflows.wording import listed as listed

SYMBOLS = {"v0": "V0", "b0": "B0", "b0_prime": "B0′"}
"""The parameters that carry an uncertainty."""

_AT_REFERENCE = {"V0": "V", "B0": "B", "B0′": "B′", "E0": "H"}
_FORM_NAMES = {
    "birch_murnaghan": "third-order Birch-Murnaghan",
    "birch_murnaghan_2nd": "second-order Birch-Murnaghan",
    "birch_murnaghan_4th": "fourth-order Birch-Murnaghan",
    "modified_birch_murnaghan": "third-order modified Birch-Murnaghan",
    "modified_birch_murnaghan_4th": "fourth-order modified Birch-Murnaghan",
    "poirier_tarantola_4th": "fourth-order Poirier-Tarantola",
    "mie_gruneisen": "Mie-Grüneisen",
    **{
        f"polynomial_{n}": f"polynomial (of degree {n} in the lattice parameter)"
        for n in range(2, 7)
    },
}
_SOURCES = {
    "points": "the spacing and scatter of the points",
    "range": "the spacing and scatter of the points",
    "statistical": "the scatter about the fit",
    "form": "the choice of equation",
    "pulay_stress": "Pulay stress",
}
_DIGITS_WITHOUT_UNCERTAINTY = 5
_MOST_DIGITS = 8


def rounded(value: float, half_width: float | None) -> tuple[str, str]:
    """Return the value and its half-width, both ending at the half-width's second digit."""
    if not math.isfinite(value):
        return "–", ""
    if not half_width or not math.isfinite(half_width):
        return f"{value + 0.0:.{_DIGITS_WITHOUT_UNCERTAINTY}g}", ""
    last_place = _exponent(half_width) - 1
    if value:
        last_place = max(last_place, _exponent(value) - _MOST_DIGITS + 1)
    # A half-width too small to show is rounded up, since "± 0" would claim exactness.
    half_width = max(abs(half_width), 10.0**last_place)
    return _to_place(value, last_place), _to_place(half_width, last_place)


def with_uncertainty(value: float, half_width: float | None) -> str:
    """Return a text such as "134.4 ± 1.2", or the value alone if it has no half-width."""
    return " ± ".join(filter(None, rounded(value, half_width)))


def _exponent(number: float) -> int:
    """Taken after rounding to two digits, so that 0.0996 counts as 0.10."""
    return int(f"{number:.1e}".partition("e")[2])


def _to_place(number: float, place: int) -> str:
    number = round(number, -place) + 0.0  # Adding zero turns -0.0 into 0.0.
    if not -12 <= place <= 6:
        return f"{number:.{max(_exponent(number) - place, 0) if number else 0}e}"
    return f"{number:.{max(-place, 0)}f}"


@dataclass(frozen=True)
class Quantity:
    symbol: str
    value: float
    half_width: float | None
    unit: str
    held: bool = False
    """Fixed by the user, and so not a finding."""

    @property
    def typeset(self) -> str:
        return self.symbol.replace("0", "₀")

    @property
    def number(self) -> str:
        if self.symbol in ("E0", "H"):
            # Total energies are large and only their differences matter: keep the decimals.
            return f"{self.value:.6f}"
        return with_uncertainty(self.value, self.half_width)

    def in_cell(self) -> str:
        """Return the number without its unit, for a table whose heading gives that."""
        return self.number + (" (fixed)" if self.held else "")

    def __str__(self) -> str:
        return " ".join(filter(None, [self.number, self.unit, "(fixed)" if self.held else ""]))


def unit_of(parameter: str, basis: str) -> str:
    units = {"v0": f"Å³/{basis}", "e0": f"eV/{basis}", "b0": "GPa", "b0_double_prime": "/GPa"}
    return units.get(parameter, "")


def axis_label(parameter: str, basis: str) -> str:
    unit = unit_of(parameter, basis)
    return SYMBOLS[parameter].replace("0", "₀") + (f" ({unit})" if unit else "")


def parameters(result: Result, of_fit: bool = False) -> list[Quantity]:
    """Return V0, B0 and B0′ with their ±, of the headline or the fit; none without a fit."""
    headline = result.headline
    if result.fit is None or headline is None:
        return []
    values, errors = (
        (result.fit, result.uncertainty) if of_fit else (headline, headline.uncertainty)
    )
    held = set(result.options.fit.fixed)
    if result.fit.form == "birch_murnaghan_2nd" and (of_fit or not headline.is_estimate):
        held.add("b0_prime")
    return [
        Quantity(
            symbol,
            getattr(values, name),
            None if name in held else getattr(errors, name, None),
            unit_of(name, result.basis),
            name in held,
        )
        for name, symbol in SYMBOLS.items()
    ]


def answer(result: Result) -> list[Quantity]:
    """Return the parameters, then E0 and the lattice constants that symmetry leaves free.

    For a curve without a minimum they are those at its reference pressure, under other symbols.
    """
    if result.enthalpy:
        return [
            replace(each, symbol=_AT_REFERENCE.get(each.symbol, each.symbol))
            for each in answer(result.about_reference())
        ]
    quantities = parameters(result)
    if (headline := result.headline) and headline.e0 is not None:
        held = "e0" in result.options.fit.fixed
        quantities.append(Quantity("E0", headline.e0, None, unit_of("e0", result.basis), held))
    if lattice := result.lattice:
        for axis in "abc":
            length = getattr(lattice, axis)
            if axis == "a" or not math.isclose(length, lattice.a, rel_tol=1e-7):
                quantities.append(Quantity(axis, length, lattice.uncertainty.get(axis), "Å"))
        for symbol, angle in zip("αβγ", (lattice.alpha, lattice.beta, lattice.gamma), strict=True):
            if round(angle, 3) not in (90, 120):
                quantities.append(Quantity(symbol, angle, None, "°"))
    return quantities


def how_fitted(result: Result) -> list[str]:
    """Return the few sentences that must stand beside the answer for it to be read rightly."""
    if result.enthalpy:
        pressure = f"{result.reference_pressure:g} GPa"
        lead = f"The curve holds no minimum, so V, B and the enthalpy H are those at {pressure}."
        return [lead, *map(at_reference, how_fitted(result.about_reference()))]
    if result.fit is None:
        return []
    sentences = [*origin_of_answer(result), *_about_uncertainty(result)]
    if fixed := result.fixed_shape_fit:
        sentences.append(
            f"The cell's shape was relaxed; at a fixed shape B0 is {fixed.b0:.4g} GPa."
        )
    if result.basis == "cell":
        sentences.append("Volumes and energies are per cell; --atoms N gives them per atom.")
    corrections = result.corrections.items()
    if applied := listed(words(name) for name, each in corrections if each.applied):
        sentences.append(f"The energies are corrected for {applied}.")
    for name, each in corrections:
        if each.sweep not in (None, "shear") and not (each.applied or each.probed):
            sentences.append(f"The energies are not corrected for {words(name)}. {each.reason}")
    sentences += precision_sentences(result.precision)
    if (shear := result.corrections.get("shear_coupling")) and "g0" in shear.parameters:
        g0, m = shear.parameters["g0"], shear.parameters["m"]
        sentences.append(f"The shear modulus is G0 = {g0:.4g} GPa, and varies as (V0/V)^{m:.3g}.")
    return sentences


def at_reference(text: str) -> str:
    """Return text about an enthalpy's fit, with V0 and B0 under the names that they then have."""
    return re.sub(r"\b([VB])[0₀]", r"\1", text)


def origin_of_answer(result: Result) -> list[str]:
    """Return sentences on what the headline comes from, and on the answer that it stands before."""
    fit, estimate, headline = result.fit, result.estimate, result.headline
    if fit is None or headline is None:
        return []
    used, total = sum(point.used for point in result.points), len(result.points)
    points = f"{used} of " * (used < total) + counted(total, "point")
    form = form_name(fit.form)
    span = "from {:.4g} to {:.4g} Å³".format(*fit.volume_range)
    if headline.is_estimate:
        numbers = listed(f"{each.symbol} = {each}" for each in parameters(result, of_fit=True))
        return [
            f"These values come from the energies and stresses of {points}, without assuming an"
            " equation of state.",
            f"A {form} fit {span} gives {numbers}.",
        ]
    if estimate and estimate.rough:
        local = with_uncertainty(estimate.b0, estimate.uncertainty.b0)
        return [
            f"These values come from a {form} fit {span}, because the potential is rough.",
            f"The potential's own bulk modulus within 1 % of V0 is {local} GPa.",
        ]
    if len(result.curve_points) < used:
        others = "with the sweeps" if any(point.sweep for point in result.points) else "in all"
        points = f"{counted(len(result.curve_points), 'point')} ({points} {others})"
    return [f"These values come from a {form} fit to {points}."]


def _about_uncertainty(result: Result) -> list[str]:
    errors = result.headline and result.headline.uncertainty
    if not (errors and errors.parts):
        return []
    phrase, level = unchecked_phrase(result), percent(errors.confidence)
    if result.estimate and result.estimate.rough:
        return [
            f"The ± is the fit's statistical interval at {level} confidence.",
            *filter(None, [phrase]),
        ]
    scope = "total " if is_total(result) else "" if phrase else "fit's own "
    largest = max(errors.parts, key=lambda source: errors.parts[source].b0)
    has_rivals = errors.parts[largest].b0 > 0 and len(errors.parts) > 1
    lead = f" For B0 it comes mostly from {source_in_words(largest)}." * has_rivals
    return [
        f"The ± is the {scope}uncertainty at {level} confidence.{lead}",
        *filter(None, [phrase]),
    ]


def source_in_words(source: str) -> str:
    """Return what a part of the uncertainty comes from, to stand in a sentence."""
    return _SOURCES.get(source, f"the {words(source)}")


def state_in_words(state: ThermalState) -> str:
    """Return a state as in "at 300 K, 0 GPa: V = 11.798 Å³/atom, B_T = 121.3 GPa"."""
    volume, b_t, alpha = state.volume or 0, state.b_t or 0, 1e6 * (state.alpha or 0)
    numbers = f"V = {volume:.5g} Å³/atom, B_T = {b_t:.4g} GPa"
    if (widths := state.uncertainty).keys() >= {"volume", "b_t", "alpha"}:
        numbers = (
            f"V = {with_uncertainty(volume, widths['volume'])} Å³/atom,"
            f" B_T = {with_uncertainty(b_t, widths['b_t'])} GPa,"
            f" α = ({with_uncertainty(alpha, 1e6 * widths['alpha'])})e-6/K"
        )
    flag = " (extrapolated)" if state.extrapolated else ""
    return f"at {state.temperature:g} K, {state.pressure:g} GPa{flag}: {numbers}"


def left_out(result: Result) -> list[Point]:
    """Return the points that were refused, but not those that a sweep merely did not need."""
    return [point for point in result.points if not point.used and point.reason_code != "spare"]


def name_of(result: Result) -> str:
    return printable(label_of(result))


def identity(result: Result) -> str:
    """Return the material_id, formula and space group, as far as the name does not give them."""
    formula = result.formula if result.formula != name_of(result) else None
    pressure = f"at {result.reference_pressure:g} GPa" if result.enthalpy else None
    material_id = result.material_id if result.material_id != name_of(result) else None
    parts = [material_id, formula, getattr(result.space_group, "symbol", ""), pressure]
    return printable(", ".join(filter(None, parts)))


def printable(text: str) -> str:
    """Return the text on one line, without control characters that could steer a terminal."""
    if text.isprintable():
        return text
    return "".join(
        " " if char.isspace() else "?" if unicodedata.category(char)[0] == "C" else char
        for char in text
    )


def shorten(text: str, length: int) -> str:
    """Cut from the middle: names in a series differ at their end, and paths at both."""
    if len(text) <= length:
        return text
    head = (length - 1) // 2
    return f"{text[:head]}…{text[len(text) - (length - 1 - head) :]}"


def words(code: str) -> str:
    """Return a snake_case name as prose."""
    return {"kpoints": "k-points", "pulay_stress": "Pulay stress"}.get(code, code.replace("_", " "))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def tally(statuses: Mapping[str, int]) -> str:
    """Return counts of statuses as in "190 ok, 10 failed"."""
    return ", ".join(f"{statuses[s]:,} {s}" for s in get_args(Status) if statuses.get(s))


def form_name(form: str) -> str:
    """Return the name that papers use for a form, such as "third-order Birch-Murnaghan"."""
    return _FORM_NAMES.get(form, form.title().replace("_", "-"))


def percent(fraction: float) -> str:
    return f"{100 * fraction:g} %"
