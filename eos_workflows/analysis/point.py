"""A point: one finished calculation, or one row of a table."""

from typing import Literal

from eos_workflows.analysis.crystal import Crystal
from eos_workflows.analysis.model import Document

SweepName = Literal["cutoff", "smearing", "supercell", "kpoints", "shear"]
SmearingScheme = Literal["fermi_dirac", "gaussian", "methfessel_paxton", "cold", "tetrahedron"]


class RunSettings(Document):
    """What a calculation really ran with; None where that is unknown or has no meaning."""

    cutoff: float | None = None
    """Plane-wave cutoff, eV."""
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
    sigma_energy: float | None = None
    sigma_pressure: float | None = None
    sigma_volume: float | None = None
    magnetic_moment: float | None = None
    """μB."""
    natoms: int | None = None
    """Atoms in the cell that was computed, supercell included."""
    space_group: int | None = None
    structure: Crystal | None = None
    """The geometry that the energy belongs to."""
    settings: RunSettings = RunSettings()
    sweep: SweepName | None = None
    """The sweep that this point belongs to. Baseline points have none, and belong to them all."""
    used: bool = True
    reason: str | None = None
    """Why the point is not used."""
    failure: str | None = None
    """Stable code of the cause, when the calculation itself gave no usable energy."""
    fw_id: int | None = None
    directory: str | None = None
