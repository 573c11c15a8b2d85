"""What a spec may say of pw.x."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, JsonValue, field_validator

from eos_workflows.engines.base import (
    CountOrTriple,
    Cutoff,
    Energy,
    Engine,
)
from eos_workflows.engines.by_element import Element
from eos_workflows.engines.espresso.keywords import flat_keywords, plain_keywords
from eos_workflows.engines.espresso.pseudopotentials import Pseudopotential, read_pseudopotential
from eos_workflows.readers.espresso.printed import BOHR, RYDBERG

FORCE_UNIT = RYDBERG / BOHR
"""eV/Å in pw.x's unit of force."""
FORCE_THRESHOLD = 2e-4
"""Relaxations end below this force, in pw.x's unit."""


class EspressoSettings(Engine):
    type: Literal["espresso"] = "espresso"
    pseudo_dir: Path
    pseudopotentials: dict[str, str] = {}
    """File name by element. Default: the one that the folder holds."""
    cutoff: Cutoff | None = None
    """For wavefunctions: eV, or text such as "32 Ry". Default: the pseudopotentials' suggestion."""
    dual: float | None = Field(None, ge=4)
    """ecutrho over ecutwfc. Default: as suggested with the cutoff, else 4, or 8 if augmented."""
    kpoints: CountOrTriple = 1000
    """k-points per reciprocal atom, or a mesh."""
    kpoint_shift: bool = False
    """Shift the mesh from Γ by half a step."""
    smearing: Energy = 0.1
    """Width in eV; 0 fixes the occupations, for insulators only."""
    smearing_scheme: Literal[
        "gaussian", "fermi_dirac", "methfessel_paxton", "cold", "tetrahedron"
    ] = "gaussian"
    magmoms: dict[Element, float] = {}
    """Starting moment by element, in μB. The structure's own moments give the signs."""
    hubbard_u: dict[Element, Energy] = {}
    """U − J by element, in eV."""
    input_data: dict[str, JsonValue] = {}
    """Further pw.x keywords, in pw.x's own units."""
    version: str | None = Field(None, coerce_numbers_to_str=True)
    """Of pw.x, for input files that are only written; a run finds it out."""
    command: str | None = None
    """Default: `pw_cmd` in the FireWorker's env, or else pw.x."""

    _flatten = field_validator("input_data")(flat_keywords)

    @property
    def is_smeared(self) -> bool:
        return self.smearing > 0 and self.smearing_scheme != "tetrahedron"

    @property
    def keywords(self) -> dict[str, Any]:
        return plain_keywords(self.input_data)

    @property
    def force_tolerance(self) -> float:
        given = self.keywords.get("forc_conv_thr", FORCE_THRESHOLD)
        # Null leaves the keyword to pw.x, whose own threshold is 0.001.
        return (given if isinstance(given, int | float) else 1e-3) * FORCE_UNIT

    def files(self, elements: set[str]) -> dict[str, Pseudopotential]:
        return {
            element: read_pseudopotential(self.pseudo_dir / self.pseudopotentials[element])
            for element in sorted(elements)
        }
