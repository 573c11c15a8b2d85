"""The settings that can be swept, and how each converges."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from eos_workflows.documents.point import RunSettings, SweepName


@dataclass(frozen=True)
class Setting:
    sweep: SweepName
    correction: str
    """Its key in a result's `corrections`, and in the options."""
    noun: str
    field: str
    """Of `RunSettings`."""
    value: Callable[[RunSettings], float | None]
    label: Callable[[RunSettings], str]
    order: float
    """The error is taken to shrink no more slowly than value^order."""
    advice: Callable[[RunSettings], str]
    """What to run next, given the best run so far."""
    fewest: int = 2
    """The number of values that its model needs."""
    safety: float = 1.2
    """Turns the typical error that the neighbouring values show into a bound."""
    stiffening: float = 3
    """How many times larger its relative error typically is in B0 than in V0."""
    least_gap: float = 0.25
    """A step that follows no law is taken for at least this share of the remaining error."""

    def distance(self, value: float) -> float:
        """How far from convergence a value is, in proportion to the error assumed."""
        return float(abs(value) ** self.order)


def _positive(value: float | None) -> float | None:
    return value if value is not None and value > 0 else None


def _mesh(run: RunSettings, scale: float) -> str:
    return "×".join(str(math.ceil(scale * count)) for count in run.kpoint_mesh or ())


CUTOFF = Setting(
    sweep="cutoff",
    correction="cutoff",
    noun="cutoff",
    field="cutoff",
    value=lambda run: _positive(run.cutoff),
    label=lambda run: f"{run.cutoff:.4g} eV",
    order=-3,
    advice=lambda run: f"add a cutoff near {round(1.25 * (run.cutoff or 0), -1):g} eV",
    fewest=3,
)
SMEARING = Setting(
    sweep="smearing",
    correction="smearing",
    noun="smearing width",
    field="smearing",
    value=lambda run: _positive(run.smearing),
    label=lambda run: f"{run.smearing:.4g} eV",
    order=2,
    advice=lambda run: f"add a width near {(run.smearing or 0) / 2:.2g} eV, on a dense k-mesh",
)
SUPERCELL = Setting(
    sweep="supercell",
    correction="finite_size",
    noun="cell size",
    field="cells",
    value=lambda run: run.cells or 1,
    label=lambda run: f"{run.cells} cells" if (run.cells or 1) > 1 else "1 cell",
    order=-1 / 3,
    advice=lambda run: f"add a supercell of {round(math.cbrt(run.cells or 1) + 1) ** 3} cells",
)
KPOINTS = Setting(
    sweep="kpoints",
    correction="kpoints",
    noun="k-point mesh",
    field="kpoint_mesh",
    value=lambda run: math.prod(run.kpoint_mesh or [0]) or None,
    label=lambda run: _mesh(run, 1),
    order=-2 / 3,
    advice=lambda run: f"add a mesh near {_mesh(run, 1.3)}",
    # A metal's error jumps about from one mesh to the next, and from one volume to the next.
    safety=1.8,
    stiffening=10,
    least_gap=1,
)
SHEAR = Setting(
    sweep="shear",
    correction="shear_coupling",
    noun="shear strain",
    field="shear",
    value=lambda run: run.shear or 0.0,
    label=lambda run: f"γ = {run.shear or 0:g}",
    order=2,
    advice=lambda _: "run one strain of about 0.02 at every volume",
)

SETTINGS = (CUTOFF, SMEARING, SUPERCELL, KPOINTS, SHEAR)
