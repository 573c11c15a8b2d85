"""Results against results, or against published values: Δ, ε and ν for each pair."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from eos_workflows.documents.fit import FitSummary
from eos_workflows.documents.labels import label_of
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import ThermalOptions
from eos_workflows.eos import Curve
from eos_workflows.eos.forms import DEFAULT_FORM
from eos_workflows.notices import Notice
from eos_workflows.properties.comparison import WINDOW, Verdict, compare_curves
from eos_workflows.studies.comparison.documents import (
    Comparison,
    MatchedBy,
    Pair,
    Reference,
    Statistics,
    Unmatched,
)
from eos_workflows.studies.comparison.measured import (
    Temperature,
    against_measurement,
    fitted_alike,
    is_measurement,
    isotherms_of,
)
from eos_workflows.studies.comparison.pairing import Identity, match, why_unmatched
from eos_workflows.wording import some_of

Comparable = Result | Reference
Side = Literal["first", "second"]

# Fits over ranges this different in width disagree even when they describe one curve.
_WIDTH_RATIO = 1.6
# The window of a well-placed ±6 % grid sticks out of it a little, which does no harm.
_OVERHANG = 0.03
# A cell this close in volume to one atom of the other side cannot hold two.
_ONE_ATOM_RATIO = 1.3


@dataclass(frozen=True)
class _Entry:
    """The little that is kept of a result, so that a campaign need not fit in memory."""

    identity: Identity
    fits: dict[str, FitSummary | Reference]
    """By form: the reported one, then the default one. Empty if the result failed."""
    per_atom: bool = True
    failure: str | None = None
    has_warnings: bool = False
    is_measured: bool = False

    @property
    def name(self) -> str:
        return self.identity.names[0]


def compare_results(
    first: Comparable | Iterable[Comparable],
    second: Comparable | Iterable[Comparable],
    *,
    temperature: Temperature = None,
    thermal: ThermalOptions | None = None,
) -> Comparison:
    """Compare two curves, a curve with measured points, or two collections pair by pair.

    A computed result is compared with a measured table at the table's own temperatures.

    Args:
        first: A result or a reference, or a collection of them.
        second: What to compare it with.
        temperature: The temperature in K of a measured table that gives none, by default 300.
            "static" leaves the computed curve without heat.
        thermal: The thermal model of the computed result, in place of its own.

    Returns:
        The metrics ν, ε and Δ (meV/atom) of each pair. For a measured table, `measurement.points`
        holds the residuals in Å³/atom and GPa.
    """
    if sides := computed_and_measured(first, second):
        return _with_measurement(*sides, sides[0] is first, temperature, thermal)
    ours, theirs = _entries(first), _entries(second)
    identities = [entry.identity for entry in ours], [entry.identity for entry in theirs]
    matches: dict[int, tuple[int, MatchedBy]] = {0: (0, "given")}
    if not (isinstance(first, Comparable) and isinstance(second, Comparable)):
        matches = match(*identities)

    reasons: dict[Side, dict[int, str]] = {
        "first": dict(enumerate(why_unmatched(*identities))),
        "second": dict(enumerate(why_unmatched(*identities[::-1]))),
    }
    pairs, doubts = [], defaultdict(list)
    for index, (other, rule) in matches.items():
        a, b = ours[index], theirs[other]
        if obstacle := _obstacle(a, b):
            reasons["first"][index] = reasons["second"][other] = obstacle
            continue
        del reasons["first"][index], reasons["second"][other]
        fits = _common_form(a, b)
        pairs.append(_pair(a, b, fits, rule))
        for doubt in _doubts(a, b, fits, rule):
            doubts[doubt].append(a.name if a.name == b.name else f"{a.name} with {b.name}")

    entries = {"first": ours, "second": theirs}
    unmatched = [
        Unmatched(side=side, name=entries[side][index].name, reason=reason)
        for side, left in reasons.items()
        for index, reason in left.items()
    ]
    return Comparison(
        statistics=_statistics(pairs),
        pairs=sorted(pairs, key=lambda pair: -pair.nu),
        unmatched=unmatched,
        warnings=[
            Notice(code=code, message=_MESSAGES[code].format(some_of(names, 4)))
            for code, names in doubts.items()
        ],
    )


def computed_and_measured(first: object, second: object) -> tuple[Result, Result] | None:
    """Return the two in that order, if one is a computed result and the other a measured table."""
    if not (isinstance(first, Result) and isinstance(second, Result)):
        return None
    if is_measurement(first) == is_measurement(second):
        return None
    return (second, first) if is_measurement(first) else (first, second)


def _with_measurement(
    computed: Result,
    measured: Result,
    computed_first: bool,
    temperature: Temperature,
    thermal: ThermalOptions | None,
) -> Comparison:
    found, warnings = against_measurement(computed, measured, temperature, thermal)
    fit = measured.thermal_fit
    at = fit.reference_temperature if fit else found.points[len(found.points) // 2].temperature
    pairs = []
    if alike := fitted_alike(isotherms_of(computed, temperature, thermal)[0], measured, at):
        a, b = replace(_entry(computed), fits={alike.form: alike}), _entry(measured)
        a, b = (a, b) if computed_first else (b, a)
        pairs.append(_pair(a, b, _common_form(a, b), "given"))
    if computed.warnings:
        code = "compare_has_warnings"
        warnings.append(Notice(code=code, message=_MESSAGES[code].format(found.computed)))
    # What the reader doubted bears on the points, unlike the doubts about the table's own fit.
    warnings += [n for n in measured.input_warnings if n.code != "temperature_varies"]
    return Comparison(
        statistics=_statistics(pairs),
        pairs=pairs,
        unmatched=[],
        warnings=warnings,
        measurement=found,
    )


def _entries(side: Comparable | Iterable[Comparable]) -> list[_Entry]:
    return [_entry(item) for item in ([side] if isinstance(side, Comparable) else side)]


def _entry(item: Comparable) -> _Entry:
    if isinstance(item, Reference):
        return _Entry(Identity((item.name,), item.formula, item.space_group), {item.form: item})
    group = item.space_group.number if item.space_group else None
    fits = [item.fit, item.fits.get(DEFAULT_FORM)] if item.fit else []
    return _Entry(
        Identity((label_of(item), *item.aliases), item.formula, group),
        {fit.form: fit for fit in fits if fit},
        per_atom=item.basis == "atom",
        failure=item.error.message.rstrip(".") if item.error else "it holds no minimum",
        has_warnings=bool(item.warnings),
        is_measured=is_measurement(item),
    )


def _obstacle(a: _Entry, b: _Entry) -> str | None:
    for side, entry in (("first", a), ("second", b)):
        if not entry.fits:
            return f"the {side} has no curve: {entry.failure}"
    volumes = [next(iter(entry.fits.values())).v0 for entry in (a, b)]
    if a.per_atom != b.per_atom and max(volumes) > _ONE_ATOM_RATIO * min(volumes):
        return f"only the {'second' if a.per_atom else 'first'} is per cell; give --atoms N"
    return None


_Fits = tuple[FitSummary | Reference, FitSummary | Reference]


def _common_form(a: _Entry, b: _Entry) -> _Fits:
    """Return both sides' fits, in one form where possible, since B0 and B0′ depend on it."""
    for form in a.fits:
        if form in b.fits:
            return a.fits[form], b.fits[form]
    return next(iter(a.fits.values())), next(iter(b.fits.values()))


def _pair(a: _Entry, b: _Entry, fits: _Fits, rule: MatchedBy) -> Pair:
    curves = [
        fit.curve()
        if isinstance(fit, FitSummary)
        else Curve(fit.form, v0=fit.v0, b0=fit.b0, b0_prime=fit.b0_prime)
        for fit in fits
    ]
    first, second = (
        Reference(
            name=entry.name,
            formula=entry.identity.formula,
            space_group=entry.identity.space_group,
            **fit.model_dump(include={"form", "v0", "b0", "b0_prime"}),
        )
        for entry, fit in zip((a, b), fits, strict=True)
    )
    metrics = vars(compare_curves(*curves)) | ({} if a.per_atom or b.per_atom else {"delta": None})
    return Pair(first=first, second=second, matched_by=rule, **metrics)


_MESSAGES = {
    "compare_paired_by_formula": "Paired by formula, not by name: {}. Polymorphs can share a "
    "formula and a space group; if these are the same crystals, give them one name.",
    "compare_different_crystals": "The two differ in formula or space group: {}. The metrics "
    "are meant for two calculations of one crystal.",
    "compare_per_cell": "Both curves are per cell: {}. There is no Δ, and ε and ν hold only if "
    "the cells are of one size. Give --atoms N.",
    "compare_taken_per_atom": "One side does not say how many atoms its cells hold. By their "
    "volumes they hold one, and were taken so: {}. Confirm it with --atoms 1.",
    "compare_forms_differ": "Fitted with different forms: {}. That alone moves B0 and B0′; "
    "refit with one form.",
    "compare_ranges_differ": "Fitted over ranges of very different width: {}. That alone moves "
    "B0 and B0′. Use one range for both; reference values are taken to span ±6 % in volume.",
    "compare_extrapolated": "The window of ±6 % about the mean V0 reaches well outside the fitted "
    "volumes: {}. Add points around that V0.",
    "compare_static": "A static curve is set against measured pressures, which hold heat and "
    "zero-point motion: {}. Compare one result with one table to allow for the temperature.",
    "compare_has_warnings": "A fit carries warnings of its own: {}. `fit` or `results` shows them.",
}


def _doubts(a: _Entry, b: _Entry, fits: _Fits, rule: MatchedBy) -> list[str]:
    """Return the codes of the warnings that this pair earns."""
    middle = (fits[0].v0 + fits[1].v0) / 2
    ranges = [fit.volume_range for fit in fits if isinstance(fit, FitSummary)]
    widths = [2 * (high - low) / (high + low) for low, high in ranges]
    widths += [2 * WINDOW] * (2 - len(ranges))
    reach = (WINDOW - _OVERHANG) * middle
    applies = {
        "compare_paired_by_formula": rule.startswith("formula"),
        "compare_different_crystals": a.identity.conflict(b.identity),
        "compare_per_cell": not (a.per_atom or b.per_atom),
        "compare_taken_per_atom": a.per_atom != b.per_atom,
        "compare_forms_differ": fits[0].form != fits[1].form,
        "compare_ranges_differ": max(widths) > _WIDTH_RATIO * min(widths),
        "compare_extrapolated": any(
            low > middle - reach or high < middle + reach for low, high in ranges
        ),
        "compare_static": a.is_measured != b.is_measured,
        "compare_has_warnings": a.has_warnings or b.has_warnings,
    }
    return [code for code, found in applies.items() if found]


def _statistics(pairs: list[Pair]) -> dict[str, Statistics]:
    statistics = {}
    for metric in ("delta", "epsilon", "nu"):
        values = [value for pair in pairs if (value := getattr(pair, metric)) is not None]
        if not values:
            continue
        counts = None
        if metric != "delta":
            verdicts = [getattr(pair, f"{metric}_verdict") for pair in pairs]
            counts = {verdict: verdicts.count(verdict) for verdict in get_args(Verdict)}
        statistics[metric] = Statistics(
            mean=np.mean(values), median=np.median(values), max=max(values), verdicts=counts
        )
    return statistics
