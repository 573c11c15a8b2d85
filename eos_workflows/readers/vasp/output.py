"""What a VASP run left behind, in one shape for all file formats, and the verdict on it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np

from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point, RunSettings, SmearingScheme
from eos_workflows.errors import CalculationError

Tags = Mapping[str, Any]
"""INCAR tags with the values that VASP used, defaults included."""

TAG_NAMES = {
    *("ENCUT", "ENMAX", "PREC", "LREAL", "LASPH", "NELECT", "ISMEAR", "SIGMA"),
    *("NELM", "EDIFF", "NSW", "IBRION", "ISIF", "EDIFFG", "PSTRESS"),
    *("GGA", "METAGGA", "LHFCALC", "AEXX", "HFSCREEN", "LUSE_VDW", "IVDW"),
    *("LDAU", "LDAUL", "LDAUU", "LDAUJ", "ISPIN", "LSORBIT", "LNONCOLLINEAR"),
    *("ICHARG", "LEPSILON", "LCALCEPS", "LCHIMAG"),
}
"""The tags that are read; the parsers pass over all others."""

_SCHEMES: dict[int, SmearingScheme] = {
    -15: "tetrahedron",
    -14: "tetrahedron",
    -5: "tetrahedron",
    -4: "tetrahedron",
    -1: "fermi_dirac",
    0: "gaussian",
}
_GGA_NAMES = {"PE": "PBE", "PS": "PBEsol", "RP": "RPBE", "91": "PW91", "CA": "LDA", "PZ": "LDA"}
_GGA_OF_POTCAR_FAMILY = {"PAW_PBE": "PE", "PAW_GGA": "91", "PAW": "CA"}
_UNSET = {"", "--", "NONE", "F", "T", "FALSE", "TRUE"}


@dataclass(frozen=True)
class Output:
    """The last ionic step, for the whole cell. A number that VASP starred out is NaN."""

    tags: Tags
    version: str | None
    potcars: Sequence[str]
    mesh: tuple[int, int, int] | None
    structure: Crystal
    energy: float
    free_energy: float | None
    stress: Sequence[float] | None
    """xx, yy, zz, yz, xz, xy as VASP gives them: in kbar, with compression positive."""
    moment: float | None
    electrons_converged: bool
    ions_converged: bool
    has_dispersion: bool
    band_gap: float | None = None
    charge: float = 0.0

    def to_point(self) -> Point:
        natoms = self.structure.natoms
        failure = self._failure()
        stress = None
        if self.stress is not None and np.isfinite(self.stress).all():
            stress = tuple(-0.1 * float(component) for component in self.stress)

        def per_atom(value: float | None) -> float | None:
            return value / natoms if value is not None and isfinite(value) else None

        return Point(
            volume=self.structure.volume_per_atom,
            energy=per_atom(self.energy),
            free_energy=per_atom(self.free_energy),
            pressure=-sum(stress[:3]) / 3 if stress else None,
            stress=stress,
            magnetic_moment=per_atom(self.moment),
            band_gap=self.band_gap,
            natoms=natoms,
            structure=self.structure,
            settings=self._settings(),
            used=failure is None,
            failure=failure.code if failure else None,
            reason=failure.message if failure else None,
        )

    def _failure(self) -> CalculationError | None:
        if not isfinite(self.energy + (self.free_energy or 0)):
            return CalculationError(
                "energy_overflow", "its final energy is asterisks or NaN, not a number"
            )
        if not self.electrons_converged:
            return CalculationError(
                "electronic_unconverged",
                f"the electrons did not converge within NELM = {self.tags.get('NELM')} steps",
            )
        if relaxes(self.tags) and not self.ions_converged:
            return CalculationError(
                "ionic_unconverged",
                f"the relaxation stopped before it met EDIFFG (NSW = {self.tags['NSW']})",
            )
        return None

    def _settings(self) -> RunSettings:
        tags = self.tags
        ismear = tags.get("ISMEAR")
        order = ismear if ismear is not None and ismear > 0 else None
        scheme = "methfessel_paxton" if order else None if ismear is None else _SCHEMES.get(ismear)
        return RunSettings(
            cutoff=tags.get("ENCUT") or tags.get("ENMAX"),
            smearing=None if scheme in (None, "tetrahedron") else tags.get("SIGMA"),
            smearing_scheme=scheme,
            smearing_order=order,
            kpoint_mesh=self.mesh,
            functional=self._functional(),
            potentials={element_of(title): " ".join(title.split()) for title in self.potcars}
            or None,
            hubbard_u=self._hubbard_u(),
            spin_polarised=is_magnetic(tags) if "ISPIN" in tags else None,
            code="vasp",
            code_version=self.version and re.sub(r"^(\d+\.\d+\.\d+)\..*", r"\1", self.version),
        )

    def _functional(self) -> str | None:
        tags = self.tags
        gga, meta = (str(tags.get(tag, "")).strip().upper() for tag in ("GGA", "METAGGA"))
        if gga in _UNSET:
            family = self.potcars[0].split()[0] if self.potcars else ""
            gga = _GGA_OF_POTCAR_FAMILY.get(family, "")
        parts = [_GGA_NAMES.get(gga, gga) if meta in _UNSET else meta]
        if tags.get("LHFCALC"):
            exchange, screening = (tags.get(tag) or 0 for tag in ("AEXX", "HFSCREEN"))
            parts.append(f"exact exchange (AEXX {exchange:.2f}, HFSCREEN {screening:.2f})")
        if tags.get("LUSE_VDW"):
            parts.append("nonlocal vdW")
        if tags.get("IVDW"):
            parts.append(f"dispersion (IVDW {tags['IVDW']})")
        elif self.has_dispersion:
            parts.append("dispersion")
        if tags.get("LSORBIT"):
            parts.append("spin-orbit")
        return " + ".join(filter(None, parts)) or None

    def _hubbard_u(self) -> dict[str, float]:
        if not self.tags.get("LDAU"):
            return {}
        u, j, shell = (
            np.atleast_1d(self.tags.get(tag, [default] * len(self.potcars)))
            for tag, default in (("LDAUU", 0), ("LDAUJ", 0), ("LDAUL", 2))
        )
        return {
            element_of(title): round(float(u - j), 6)
            for title, u, j, shell in zip(self.potcars, u, j, shell, strict=False)
            if shell >= 0 and u != j
        }


def element_of(potcar_title: str) -> str:
    """Return the element of a title such as "PAW_PBE Fe_pv 02Aug2007"."""
    match = re.search(r"(?:^|\s)(?!PAW|US|NC)([A-Z][a-z]?)", potcar_title)
    return match[1] if match else potcar_title


def net_charge(header: str) -> float:
    """Return the charge of the ions less NELECT, from the start of an OUTCAR or a vasprun.xml."""
    kinds = re.findall(r"<rc><c> *(\d+)</c><c>.*?</c><c>.*?</c><c> *(\d+\.\d+)</c>", header)
    if found := re.search(r"ions per type =([ \d]+)[\s\S]*?Valenz\s+ZVAL *=(.*)", header):
        kinds = list(zip(found[1].split(), re.findall(r"\d+\.\d\d", found[2]), strict=False))
    electrons = re.findall(r'NELECT(?:">| =) *(\d+\.\d+)', header)
    ions = sum(int(count) * float(valence) for count, valence in kinds)
    return round(ions - float(electrons[-1]), 4) if kinds and electrons else 0.0


def is_magnetic(tags: Tags) -> bool:
    return tags.get("ISPIN") == 2 or bool(tags.get("LNONCOLLINEAR") or tags.get("LSORBIT"))


def relaxes(tags: Tags) -> bool:
    """Return whether a run with these tags moves its atoms or its cell.

    With a single step the energy is that of the input geometry, as in a static run.
    """
    return tags.get("NSW", 0) > 1 and tags.get("IBRION", -1) in (1, 2, 3)


def relaxes_volume(tags: Tags) -> bool:
    return relaxes(tags) and tags.get("ISIF") in (3, 6, 7, 8)


def scf_converged(tags: Tags, steps: int, last_change: float) -> bool:
    """Return whether the last electronic loop converged.

    VASP 5 writes "EDIFF is reached" even when it gave up, so count the steps instead.
    """
    return steps < tags.get("NELM", 60) or abs(last_change) < tags.get("EDIFF", 0)


def require_ground_state(tags: Tags) -> None:
    """Refuse the kinds of run whose last energy is not a point of a static E(V) curve."""
    ibrion = tags.get("IBRION", -1)
    if ibrion in (5, 6, 7, 8):
        kind = f"a phonon or elastic calculation (IBRION = {ibrion})"
    elif tags.get("ICHARG", 0) >= 10:
        kind = f"not self-consistent (ICHARG = {tags['ICHARG']})"
    elif tags.get("LEPSILON") or tags.get("LCALCEPS") or tags.get("LCHIMAG"):
        kind = "a linear-response calculation"
    else:
        return
    raise CalculationError("not_ground_state", f"the run is {kind}")


def unfinished(file_name: str) -> CalculationError:
    return CalculationError(
        "unfinished", f"{file_name} stops before the end: the run is unfinished or the file cut off"
    )
