"""VASP's presets: one of pymatgen's input sets, and what an equation of state changes in it."""

from dataclasses import dataclass
from typing import Any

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
