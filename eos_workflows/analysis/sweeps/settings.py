"""The settings that can be swept, and the level of a run: its value of each of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from eos_workflows.documents.point import RunSettings, SmearingScheme, SweepName


class Level(NamedTuple):
    """The settings of a run, in eV. Zero, () and None stand for one that the code lacks."""

    cutoff: float = 0
    density_cutoff: float = 0
    mesh: tuple[int, ...] = ()
    smearing: float = 0
    scheme: SmearingScheme | None = None
    cells: int = 1
    shear: float = 0

    @property
    def kpoints(self) -> int:
        return math.prod(self.mesh) if self.mesh else 0

    def as_settings(self) -> RunSettings:
        return RunSettings(
            cutoff=self.cutoff or None,
            density_cutoff=self.density_cutoff or None,
            kpoint_mesh=self.mesh or None,
            smearing=self.smearing or None,
            smearing_scheme=self.scheme,
        )


@dataclass(frozen=True)
class Setting:
    sweep: SweepName
    correction: str
    """Its key in a result's `corrections` and in the parts of its uncertainty."""
    noun: str
    fields: tuple[str, ...]
    """The fields of a `Level` that hold it."""
    value: Callable[[Level], float]
    label: Callable[[Level], str]
    advice: Callable[[Level], str]
    """What to run next, given the best run so far."""
    rises: bool = True
    """Whether a higher value is the better converged one."""
    fewest: int = 2
    """The number of values that its trend needs."""

    def merit(self, level: Level) -> float:
        """Return a number that is larger for the better converged of two levels."""
        return self.value(level) if self.rises else -abs(self.value(level))

    def taken_from(self, source: Level, level: Level) -> Level:
        """Return the level with this one setting changed to that of `source`."""
        return level._replace(**{name: getattr(source, name) for name in self.fields})


def _mesh(level: Level, scale: float = 1) -> str:
    return "×".join(str(math.ceil(scale * count)) for count in level.mesh)


CUTOFF = Setting(
    sweep="cutoff",
    correction="cutoff",
    noun="cutoff",
    fields=("cutoff",),
    value=lambda level: level.cutoff,
    label=lambda level: f"{level.cutoff:.4g} eV",
    advice=lambda level: f"add a cutoff near {round(1.25 * level.cutoff, -1):g} eV",
    fewest=3,
)
DENSITY = Setting(
    sweep="cutoff",
    correction="density_cutoff",
    noun="density cutoff",
    fields=("density_cutoff",),
    value=lambda level: level.density_cutoff,
    label=lambda level: f"{level.density_cutoff:.5g} eV",
    advice=lambda level: f"add a density cutoff near {round(1.5 * level.density_cutoff, -2):g} eV",
)
SMEARING = Setting(
    sweep="smearing",
    correction="smearing",
    noun="smearing width",
    fields=("smearing", "scheme"),
    value=lambda level: level.smearing,
    label=lambda level: f"{level.smearing:.4g} eV",
    advice=lambda level: f"add a width near {level.smearing / 2:.2g} eV, on a dense k-mesh",
    rises=False,
)
SUPERCELL = Setting(
    sweep="supercell",
    correction="finite_size",
    noun="cell size",
    fields=("cells",),
    value=lambda level: level.cells,
    label=lambda level: f"{level.cells} cells" if level.cells > 1 else "1 cell",
    advice=lambda level: f"add a supercell of {round(math.cbrt(level.cells) + 1) ** 3} cells",
)
KPOINTS = Setting(
    sweep="kpoints",
    correction="kpoints",
    noun="k-point mesh",
    fields=("mesh",),
    value=lambda level: level.kpoints,
    label=_mesh,
    advice=lambda level: f"add a mesh near {_mesh(level, 1.3)}",
)
SHEAR = Setting(
    sweep="shear",
    correction="shear_coupling",
    noun="shear strain",
    fields=("shear",),
    value=lambda level: level.shear,
    label=lambda level: f"γ = {level.shear:g}",
    advice=lambda _: "run one strain of about 0.02 at every volume",
    rises=False,
)

SETTINGS = (CUTOFF, DENSITY, SMEARING, SUPERCELL, KPOINTS, SHEAR)
PROBED: tuple[SweepName, ...] = ("cutoff", "kpoints", "smearing")
"""The sweeps that a workflow may run at a few volumes only."""


def differences(one: Level, other: Level, among: tuple[Setting, ...] = SETTINGS) -> list[Setting]:
    """Return the settings in which two levels differ.

    A supercell takes its own mesh with it, and a cutoff its own density cutoff.
    """
    found = [setting for setting in among if setting.value(one) != setting.value(other)]
    carried = {KPOINTS: SUPERCELL, DENSITY: CUTOFF}
    return [setting for setting in found if carried.get(setting) not in found]
