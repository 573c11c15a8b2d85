"""Which settings a result's ± leaves unchecked, and the words for that in every output."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import get_args

from eos_workflows.analysis.geometry import has_fixed_shape
from eos_workflows.crystals.symmetry import FIRST_CUBIC_GROUP
from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.fit import CheckableSetting
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result
from eos_workflows.eos.diagnostics import Origin
from eos_workflows.wording import listed

_NOUNS = {"kpoints": "k-points", "shape": "cell shape"}


def origin_of(points: Sequence[Point]) -> Origin:
    """Return what the points are known to come from, so that advice can fit the case."""
    runs = [point.settings for point in points]
    if any(run.cutoff or run.kpoint_mesh or run.smearing for run in runs):
        return "dft"
    if any(run.code for run in runs):
        return "calculator"
    return "unknown" if any(point.energy is not None for point in points) else "pressures"


def unchecked_of(result: Result) -> list[CheckableSetting]:
    return (result.uncertainty and result.uncertainty.unchecked) or []


def is_total(result: Result) -> bool:
    """Return whether the points' settings are known, and the ± covers all of them."""
    is_known = any(point.settings.code for point in result.curve_points)
    return is_known and result.uncertainty is not None and result.uncertainty.unchecked == []


def name_settings(settings: Iterable[CheckableSetting]) -> str:
    names = set(settings)
    return listed(_NOUNS.get(name, name) for name in get_args(CheckableSetting) if name in names)


def unchecked_phrase(result: Result) -> str | None:
    """Return sentences on the settings whose error the ± leaves out, and how to measure it."""
    unchecked, sentences = unchecked_of(result), []
    is_workflow = "engine" in result.settings
    if swept := [name for name in unchecked if name != "shape"]:
        how = "set precision, or sweep" if is_workflow else "add runs that vary"
        how = "sweep" if result.precision else how
        them = "them" if len(swept) > 1 or swept == ["kpoints"] else "it"
        sentences.append(f"The ± leaves out the unchecked {name_settings(swept)}; {how} {them}.")
    if "shape" in unchecked:
        how = "set relax.at_each_volume: shape" if is_workflow else "relax it at each volume"
        sentences.append(
            f"The cell shape is unchecked, so B0 is an upper bound. To check it, {how}."
        )
    return " ".join(sentences) or None


class UncheckedTally:
    """Counts results with unchecked settings. Its text is a sentence on them, or empty."""

    def __init__(self) -> None:
        self._settings: set[CheckableSetting] = set()
        self._count = 0

    def add(self, result: Result) -> None:
        self._settings.update(unchecked_of(result))
        self._count += bool(unchecked_of(result))

    def __str__(self) -> str:
        names = name_settings(self._settings)
        return names and (
            f"In {self._count:,} of them the ± leaves out the unchecked {names}; each result says"
            " what to do."
        )


def unchecked_settings(
    curve: Sequence[Point],
    corrections: Mapping[str, Correction],
    measured: Collection[str],
    warning_codes: Collection[str],
) -> list[CheckableSetting]:
    """Return the settings that the calculations have, but whose error nothing measured.

    `measured` names the parts of the uncertainty.
    """
    runs = [point.settings for point in curve]
    has_cutoff, has_mesh = any(r.cutoff for r in runs), any(r.kpoint_mesh for r in runs)
    has_width = any(run.smearing for run in runs)
    # A table shows some of its settings at most; any of them, or Pulay stress, means DFT.
    is_dft_table = not any(run.code for run in runs) and (
        has_cutoff or has_mesh or has_width or "pulay_stress" in warning_codes
    )
    has: dict[CheckableSetting, bool] = {
        "cutoff": has_cutoff or is_dft_table,
        "kpoints": has_mesh or has_cutoff or is_dft_table,
        "smearing": has_width,
        "shape": _shape_may_matter(curve, corrections.get("residual_shear"), warning_codes),
    }
    return [name for name, present in has.items() if present and name not in measured]


def _shape_may_matter(
    curve: Sequence[Point], shear: Correction | None, warning_codes: Collection[str]
) -> bool:
    """Return whether a fixed cell shape may have biased the curve.

    Stresses show where the shape is harmless, but only a modulus measures what it does.
    """
    if any(point.stress for point in curve):
        return shear is not None and not shear.applied and "residual_shear" in warning_codes
    not_cubic = any(p.space_group and p.space_group < FIRST_CUBIC_GROUP for p in curve)
    return not_cubic and has_fixed_shape(curve)
