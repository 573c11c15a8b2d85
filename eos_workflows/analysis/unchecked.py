"""The settings that the calculations have, and whose error nothing has measured."""

from collections.abc import Collection, Mapping, Sequence

from eos_workflows.analysis.geometry import has_fixed_shape
from eos_workflows.crystals.symmetry import FIRST_CUBIC_GROUP
from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.fit import CheckableSetting
from eos_workflows.documents.point import Point


def unchecked_settings(
    curve: Sequence[Point],
    corrections: Mapping[str, Correction],
    measured: Collection[str],
    warning_codes: Collection[str],
) -> list[CheckableSetting]:
    """`measured` names the parts of the uncertainty."""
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
    """Stresses show where the shape is harmless, but only a modulus measures what it does."""
    if any(point.stress for point in curve):
        return shear is not None and not shear.applied and "residual_shear" in warning_codes
    not_cubic = any(p.space_group and p.space_group < FIRST_CUBIC_GROUP for p in curve)
    return not_cubic and has_fixed_shape(curve)
