"""What the header of a UPF file says."""

import hashlib
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

_FUNCTIONALS = {
    "LDA": "PZ",
    "SLA PZ NOGX NOGC": "PZ",
    "SLA PW PBX PBC": "PBE",
    "SLA PW PBE PBE": "PBE",
    "SLA PW PSX PSC": "PBESOL",
}
KNOWN_FUNCTIONALS = set(_FUNCTIONALS.values())
"""Others have spellings that differ and mean the same."""


@dataclass(frozen=True)
class Pseudopotential:
    name: str
    digest: str = ""
    element: str | None = None
    valence: float = 10
    augmented: bool = False
    """Ultrasoft or PAW, which need a finer grid for the density."""
    functional: str = ""
    spin_orbit: bool = False
    cutoffs: tuple[float, float] = (0, 0)
    """Suggested for wavefunctions and density, in Ry; 0 for none."""

    @property
    def usual_dual(self) -> int:
        return 8 if self.augmented else 4


def read_pseudopotential(path: Path) -> Pseudopotential:
    """Read the header of a UPF file.

    Of a file that is only on the workers' disks, nothing is known but its name.
    """
    if not path.is_file():
        return Pseudopotential(path.name)
    status = path.stat()
    return _read(path, status.st_mtime_ns, status.st_size)


def functional_name(text: str) -> str:
    words = " ".join(text.upper().replace("-", " ").split()[:4])
    return _FUNCTIONALS.get(words, words)


@lru_cache(maxsize=1024)
def _read(path: Path, *_version: int) -> Pseudopotential:
    content = path.read_bytes()
    text = content.decode(errors="replace")
    header = text[max(text.find("<PP_HEADER"), 0) :][:4000]

    def field(attribute: str, old_line: str) -> str:
        """Return a value from the header.

        UPF 2 has attributes; in UPF 1 a label follows each value.
        """
        found = re.search(rf"""\b{attribute}\s*=\s*["']([^"']*)|^\s*{old_line}""", header, re.M)
        return (found[1] or found[2] or "").strip() if found else ""

    wavefunctions = _number(field("wfc_cutoff", r"(\S+) +\S+ +Suggested cutoff"))
    density = _number(field("rho_cutoff", r"\S+ +(\S+) +Suggested cutoff"))
    kind = field("pseudo_type", r"(\S+)\s+Norm - Conserving")
    return Pseudopotential(
        name=path.name,
        digest=hashlib.sha256(content).hexdigest(),
        element=field("element", r"(\S+)\s+Element").capitalize() or None,
        valence=_number(field("z_valence", r"(\S+)\s+Z valence")) or 10,
        augmented=kind not in ("NC", "SL", "1/r"),
        functional=functional_name(field("functional", r"(.*?) +Exchange-Correlation")),
        spin_orbit="<PP_ADDINFO>" in text or "<PP_SPIN_ORB>" in text,
        # ONCVPSP leaves out the first, and puts a radius in place of the second.
        cutoffs=(wavefunctions, density if wavefunctions else 0),
    )


def _number(text: str) -> float:
    found = re.fullmatch(r"\d+\.?\d*([ed][-+]?\d{1,3})?", text.lower())
    return float(found[0].replace("d", "e")) if found else 0
