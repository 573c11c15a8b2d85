"""What a pw.x output says of its settings."""

import re

from eos_workflows.documents.point import RunSettings, SmearingScheme
from eos_workflows.readers.espresso.geometry import species
from eos_workflows.readers.espresso.printed import last, required, stated
from eos_workflows.units import EV_PER_RYDBERG

# By the name that pw.x prints, or by the `ngauss` that version 4 printed.
_SCHEMES: dict[str, SmearingScheme] = {
    "gaussian": "gaussian",
    "0": "gaussian",
    "fermi-dirac": "fermi_dirac",
    "-99": "fermi_dirac",
    "marzari-vanderbilt": "cold",
    "-1": "cold",
    "methfessel-paxton": "methfessel_paxton",
    "1": "methfessel_paxton",
}


def run_settings(header: str, last_step: str) -> RunSettings:
    """Return the settings that pw.x printed.

    The width is printed to four decimals of a rydberg, and the k-mesh not at all.
    """
    line = last(r"number of k points=(.*)", header) or ""
    name = last(r"(\S+) smearing, width", line) or last(r"ngauss *= *(\S+)", line)
    scheme = _SCHEMES[name.lower()] if name else "tetrahedron" if "tetrahedron" in line else None
    elements = species(header)
    files = re.findall(r"PseudoPot\. # *\d+ for .* read from file:?\s+(?:.*/)?(\S+)", header)
    return RunSettings(
        cutoff=required("kinetic-energy cutoff", header) * EV_PER_RYDBERG,
        density_cutoff=required("charge density cutoff", header) * EV_PER_RYDBERG,
        smearing=required(r"\(Ry\)", line) * EV_PER_RYDBERG if name else None,
        smearing_scheme=scheme,
        smearing_order=1 if scheme == "methfessel_paxton" else None,
        functional=_functional(header, last_step),
        potentials=dict(zip(elements.values(), files, strict=False)) or None,
        hubbard_u=_hubbard_u(header, last_step, elements),
        spin_polarised="total magnetization" in last_step,
        code="espresso",
        code_version=version_of(header),
    )


def net_charge(text: str) -> float:
    """Return the charge of the ions less that of the electrons, or 0 if either is not printed."""
    valences = dict(re.findall(r"\n +(\S+) +(\d+\.\d+) +[\d.*]+ +[^\n(]*\( *1\.00\)", text))
    sites = dict(re.findall(r"\n +(\d+) +(\S+) +tau\(", text)).values()
    electrons = last(r"number of electrons *= *(\d+\.\d+)", text)
    if not (electrons and sites and valences.keys() >= set(sites)):
        return 0.0
    return round(sum(float(valences[label]) for label in sites) - float(electrons), 2)


def version_of(text: str) -> str | None:
    return last(r"Program PWSCF +v\.(\S+)", text)


def _functional(header: str, last_step: str) -> str | None:
    parts = [" ".join((last(r"Exchange-correlation *=([^(\n]+)", header) or "").split())]
    if fraction := stated("EXX-fraction", header):
        parts.append(f"exact exchange ({fraction:.2f})")
    if re.search(r"Dispersion.*Correction|DFT-D3", header + last_step):
        parts.append("dispersion")
    if "with spin-orbit" in header:
        parts.append("spin-orbit")
    return " + ".join(filter(None, parts)) or None


def _hubbard_u(header: str, last_step: str, elements: dict[str, str]) -> dict[str, float] | None:
    labels = list(elements)
    table = last(r"atomic species +L +U .*\n((?:.*\d.*\n)+)", header) or ""
    found = re.findall(r"(\S+) +\d +(-?[\d.]+)", table)
    found += re.findall(r"\bU\((\w+)-\d\w\) *= *(\S+)", header)  # from version 7.1
    for index, u, j in re.findall(r"\bU\( *(\d+)\) *= *(\S+) +J\( *\d+\) *= *(\S+)", header):
        found.append((labels[int(index) - 1], float(u) - float(j)))
    if not found and "Hubbard energy" in last_step:
        return None
    return {elements[label]: round(float(u), 6) for label, u in found if float(u)}
