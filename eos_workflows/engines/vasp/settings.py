"""What a spec may say of VASP."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import JsonValue, field_validator

from eos_workflows.engines.base import CountOrTriple, Engine
from eos_workflows.engines.vasp.tags import INSIST, typed_overrides

# A loose EDIFF and real-space projection roughen E(V), and the large files would only be deleted.
_COMPARABLE = {"ISMEAR": -5, "SIGMA": 0.05, "LREAL": False, "LCHARG": False, "LWAVE": False}
_MP = {**_COMPARABLE, "ENCUT": 520, "EDIFF": 1e-5, "EDIFFG": -0.02}


@dataclass(frozen=True)
class Preset:
    incar: dict[str, Any]
    set_name: str = "MPRelaxSet"
    potcar_functional: str = "PBE"
    kpoints: int | None = None
    """Per reciprocal atom; None for the input set's own KSPACING."""

    @property
    def input_set(self) -> Any:
        from pymatgen.io.vasp import sets

        return getattr(sets, self.set_name)


PRESETS = {
    "mp": Preset(_MP, kpoints=1000),
    "precise": Preset(_MP | {"ENCUT": 600, "EDIFF": 1e-6, "EDIFFG": -0.01}, kpoints=7000),
    "r2scan": Preset(
        _MP | {"ENCUT": 680, "METAGGA": "R2SCAN", "LAECHG": False, "LVTOT": False},
        "MP24RelaxSet",
        "PBE_64",
    ),
}


class VaspSettings(Engine):
    type: Literal["vasp"] = "vasp"
    preset: Literal["mp", "precise", "r2scan"] = "mp"
    incar: dict[str, JsonValue] = {}
    """Tags that override the preset's. MAGMOM and LDAUU, LDAUJ and LDAUL go by element."""
    kpoints: CountOrTriple | None = None
    """k-points per reciprocal atom, or a Γ-centred mesh. Default: the preset's."""
    potcar: dict[str, str] = {}
    """POTCAR symbol by element, where it differs from the Materials Project's."""
    potcar_functional: str | None = None
    """pymatgen's name for a POTCAR library, such as PBE_54. Default: the preset's."""
    command: str | None = None
    """Default: `vasp_cmd` in the FireWorker's env."""
    gamma_command: str | None = None
    """For a mesh of Γ alone. Default: `gamma_vasp_cmd` in the FireWorker's env, or `command`."""
    vdw_kernel: Path | None = None
    """vdw_kernel.bindat, for LUSE_VDW. Default: `vdw_kernel` in the FireWorker's env."""

    _type_incar = field_validator("incar")(typed_overrides)

    @field_validator("potcar_functional")
    @classmethod
    def _known_library(cls, name: str | None) -> str | None:
        from pymatgen.io.vasp.inputs import Potcar

        if name is not None and name not in Potcar.FUNCTIONAL_CHOICES:
            raise ValueError(f"choose one of {', '.join(Potcar.FUNCTIONAL_CHOICES)}")
        return name

    @property
    def basis(self) -> Preset:
        return PRESETS[self.preset]

    @property
    def tags(self) -> dict[str, Any]:
        """What is set on top of pymatgen's input set; None removes a tag."""
        return self.basis.incar | {tag.rstrip(INSIST): value for tag, value in self.incar.items()}

    @property
    def library(self) -> str:
        return self.potcar_functional or self.basis.potcar_functional

    def potcar_symbol(self, element: str) -> str | None:
        symbol = self.basis.input_set.CONFIG["POTCAR"].get(element)
        if symbol == "W_pv" and self.lacks_w_pv:
            symbol = "W_sv"
        return self.potcar.get(element, symbol)

    @property
    def lacks_w_pv(self) -> bool:
        return "_54" in self.library or "_64" in self.library
