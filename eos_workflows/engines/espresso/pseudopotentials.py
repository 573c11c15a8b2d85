"""Pseudopotential files."""

import hashlib
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class Pseudopotential:
    digest: str
    element: str | None
    valence: float
    augmented: bool
    """Ultrasoft or PAW, which need a finer grid for the density."""


@cache
def read_pseudopotential(path: Path) -> Pseudopotential:
    content = path.read_bytes()
    text = content.decode(errors="replace")
    header = text[max(text.find("<PP_HEADER"), 0) :][:4000]

    def field(attribute: str, old_label: str) -> str | None:
        """UPF 2 has attributes; in UPF 1 a label follows each value."""
        found = re.search(rf'{attribute}\s*=\s*"\s*([^"\s]+)|^\s*(\S+)\s+{old_label}', header, re.M)
        return found and (found[1] or found[2])

    element = field("element", "Element")
    return Pseudopotential(
        digest=hashlib.sha256(content).hexdigest(),
        element=element and element.capitalize(),
        valence=float(field("z_valence", "Z valence") or 10),
        augmented=field("pseudo_type", "Norm - Conserving") not in ("NC", "SL", "1/r"),
    )
