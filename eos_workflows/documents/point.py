"""A point: one finished calculation, or one row of a table."""

import re
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from eos_workflows.documents.base import Document, stored_if_set
from eos_workflows.documents.crystal import Crystal, Vector
from eos_workflows.units import GPA_PER_EV_A3

SweepName = Literal["cutoff", "smearing", "supercell", "kpoints", "shear"]
SmearingScheme = Literal["fermi_dirac", "gaussian", "methfessel_paxton", "cold", "tetrahedron"]
ReasonCode = Literal[
    "outlier",
    "no_energy",
    "no_pressure",
    "no_temperature",
    "spare",
    "not_in_sweep",
    "far_from_minimum",
    "beyond_barrier",
]

CUTOFF_TOO_HIGH = "cutoff_too_high"
"""The failure of a run whose cutoff lies beyond the tables of its pseudopotentials."""

_REASONS: dict[ReasonCode, str] = {
    "outlier": "It is an outlier.",
    "no_energy": "It has no energy.",
    "no_pressure": "It has no pressure.",
    "no_temperature": "It has no temperature.",
    "spare": "It is not needed: it differs from the baseline in more than one setting.",
    "far_from_minimum": "far from the minimum",
    "beyond_barrier": "It lies on the way over a barrier, to another minimum.",
}
# Format version 1 stored only the sentences. These stay as they are, whatever is written today.
_VERSION_1_REASONS: dict[ReasonCode, str] = {
    "outlier": r"It is an outlier\.",
    "no_energy": r"It has no energy\.",
    "no_pressure": r"It has no pressure\.",
    "spare": r"It is not needed: it differs from the baseline in more than one setting\.",
    "not_in_sweep": r"It has the same settings as .*|.*(unlike the rest|no part) of the sweep\.",
    "far_from_minimum": "far from the minimum",
}


class RunSettings(Document):
    """What a calculation really ran with; None where that is unknown or has no meaning."""

    cutoff: float | None = None
    """Plane-wave cutoff, eV."""
    density_cutoff: float | None = None
    """Cutoff of the charge density, eV."""
    smearing: float | None = None
    """Smearing width, eV; None with tetrahedra."""
    smearing_scheme: SmearingScheme | None = None
    smearing_order: int | None = None
    """Order of Methfessel-Paxton smearing."""
    kpoint_mesh: tuple[int, int, int] | None = None
    cells: int | None = None
    """Copies of the base cell in a supercell (8 for 2×2×2); None counts as one."""
    shear: float | None = None
    """Engineering strain of an applied simple shear; None counts as zero."""
    functional: str | None = None
    potentials: dict[str, str] | None = None
    """Pseudopotential by element."""
    hubbard_u: dict[str, float] | None = None
    """U − J in eV, for the elements that have one."""
    spin_polarised: bool | None = None
    code: str | None = None
    code_version: str | None = None


class Point(Document):
    """Å³, eV and GPa; per atom, unless the result's `basis` is "cell"."""

    label: str = ""
    """The name that messages use: a run's folder, a table's line, a workflow's step."""
    volume: float | None = None
    """None only for a calculation that failed before its volume was known."""
    energy: float | None = None
    """E(σ→0) where the code gives one; never an enthalpy."""
    free_energy: float | None = None
    """F = E − TS of the smeared electrons."""
    pressure: float | None = None
    stress: tuple[float, float, float, float, float, float] | None = None
    """xx, yy, zz, yz, xz, xy; tension is positive, so pressure is minus a third of the trace."""
    forces: list[Vector] | None = None
    """On each site of `structure`, in eV/Å; only where a step displaced an atom."""
    sigma_energy: float | None = None
    sigma_pressure: float | None = None
    sigma_volume: float | None = None
    temperature: float | None = stored_if_set()
    """K, of a measurement."""
    sigma_temperature: float | None = stored_if_set()
    axes: dict[str, float] | None = stored_if_set()
    """Those of the lengths a, b and c that a table gives, in Å."""
    sigma_axes: dict[str, float] | None = stored_if_set()
    magnetic_moment: float | None = None
    """μB."""
    band_gap: float | None = None
    """eV, on the k-mesh; 0 for a metal, None if unknown."""
    natoms: int | None = None
    """Atoms in the cell that was computed, supercell included."""
    space_group: int | None = None
    structure: Crystal | None = None
    """The geometry that the energy belongs to."""
    settings: RunSettings = RunSettings()
    sweep: SweepName | None = None
    """The sweep that this point belongs to. Baseline points have none, and belong to them all."""
    near_minimum: bool = stored_if_set(False)
    """Whether it was added close to V0 for the estimate. Fits of the whole range leave it out."""
    used: bool = True
    reason: str | None = None
    """Why the point is not used."""
    reason_code: ReasonCode | None = None
    """The same for scripts, where a sound point was set aside."""
    failure: str | None = None
    """Stable code of the cause, when the calculation itself gave no usable energy."""
    calculation_id: str | None = None
    """Its `id` among the result's `calculations`, and its `_id` in `eos_calculations`."""
    fw_id: int | None = None
    directory: str | None = None

    SHIFTED: ClassVar = ("energy", "free_energy", "pressure", "stress")
    """The fields that `about` changes."""

    @model_validator(mode="before")
    @classmethod
    def _read_version_1_reason(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("reason") and "reason_code" not in given:
            for code, sentence in _VERSION_1_REASONS.items():
                if re.fullmatch(sentence, str(given["reason"])):
                    return {**given, "reason_code": code}
        return given

    def about(self, pressure: float) -> Self:
        """Return the point with enthalpies at this pressure, and the stress in excess of it."""
        if not (pressure and self.volume):
            return self
        work = pressure * self.volume / GPA_PER_EV_A3
        changes = {"energy": work, "free_energy": work, "pressure": -pressure}
        update = {
            name: value + change
            for name, change in changes.items()
            if (value := getattr(self, name)) is not None
        }
        if self.stress:
            update["stress"] = (*(each + pressure for each in self.stress[:3]), *self.stress[3:])
        return self.model_copy(update=update)

    def set_aside(self, code: ReasonCode, reason: str | None = None) -> Self:
        """Return the point marked as not used.

        One that is unused already keeps its first reason.
        """
        if not self.used:
            return self
        verdict = {"used": False, "reason": reason or _REASONS[code], "reason_code": code}
        return self.model_copy(update=verdict)
