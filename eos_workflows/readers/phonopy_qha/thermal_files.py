"""phonopy's thermal_properties.yaml and fe-v.dat, each turned into levels."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.documents.phonons import Levels
from eos_workflows.errors import InputError
from eos_workflows.properties.spectra import EV_PER_THZ, Spectrum, fitted_to_table
from eos_workflows.readers.tables.cells import parse_number
from eos_workflows.readers.text import read_text, shown
from eos_workflows.units import BOLTZMANN_EV_PER_K, J_PER_MOL_PER_EV

_UNITS = {
    "temperature": ("K", 1.0),
    "free_energy": ("kJ/mol", 1000 / J_PER_MOL_PER_EV),
    "entropy": ("J/K/mol", 1 / J_PER_MOL_PER_EV),
    "heat_capacity": ("J/K/mol", 1 / J_PER_MOL_PER_EV),
}
# A YAML library takes a second for each of these files.
_ENTRY = re.compile(r"""^ *(- +)?["']?(\w+)["']? *: *["']?([^\s#"']*)""", re.M)
_FEWEST_TEMPERATURES = 5
_MOST_TEMPERATURES = 200
# eV/atom. Harmonic tables are met to 1e-6, and electronic ones to about their noise.
MAX_MISFIT = 2e-4
# Levels up to this many kT of its hottest row show in a table well enough to be counted.
_THAWED = 5
# The three modes at Γ are this share of a mesh of 7×7×7, and phonopy may drop them too.
_COUNTING_ERROR = 3e-3


@dataclass(frozen=True)
class ThermalFile:
    name: str
    """Its path within the folder."""
    natoms: int
    volume: float | None
    """Of its cell, in the length unit of the code that gave the forces."""
    modes: Spectrum
    """Per atom."""
    missing_share: float
    """Of the modes that phonopy left out, as imaginary or as below `cutoff`, which is in THz."""
    cutoff: float
    highest_temperature: float

    @property
    def zero_point_energy(self) -> float:
        """The zero-point energy as tabulated, from which a mode fades as it turns imaginary."""
        return float(self.modes.heat(0.0)[0]) * (1 - self.missing_share)

    @property
    def imaginary_share(self) -> float:
        """The missing share, unless a Debye spectrum of half the mean frequency would lose more."""
        mean = 2 / 3 * float(self.modes.heat(0.0)[0]) / EV_PER_THZ
        return 0.0 if self.missing_share < (2 * self.cutoff / mean) ** 3 else self.missing_share


def read_thermal_file(path: Path, name: str) -> ThermalFile:
    header, table = _parse(read_text(path), shown(path))
    natoms, volume = header.get("natom", 0), header.get("volume")
    if natoms < 1 or natoms % 1 or (volume is not None and volume <= 0):
        raise InputError(
            f"{shown(path)} needs `natom`, the atoms of its cell; and a volume above 0."
        )
    temperatures, heat = _thinned(table[0]), _thinned(table[1:]) / natoms
    modes, misfit = fitted_to_table(temperatures, heat, "bose")
    if misfit > MAX_MISFIT or not len(modes.weights):
        raise InputError(
            f"{shown(path)} is not the table of harmonic quantum phonons: its free energy, entropy"
            f" and heat capacity disagree by {1000 * misfit:.2g} meV/atom. Write it again with"
            " phonopy -t."
        )
    if heat[2].max() > 3 * BOLTZMANN_EV_PER_K * (1 + _COUNTING_ERROR):
        atoms = natoms * modes.weights.sum() / 3
        raise InputError(f"{shown(path)} has the modes of {atoms:.3g} atoms, not {natoms:g}.")
    share = _missing_share(header, modes, temperatures[-1])
    whole = Spectrum(modes.energies, modes.weights / (1 - share))
    cutoff = header.get("cutoff_frequency", 0.0)
    return ThermalFile(name, int(natoms), volume, whole, share, cutoff, float(temperatures[-1]))


def _parse(text: str, name: str) -> tuple[dict[str, float], Array]:
    """Return the numbers above the table; then T, F, S and C_V for the file's cell, a row each."""
    header: dict[str, float] = {}
    rows: list[dict[str, float]] = []
    # phonopy may append the same table for each atom's projection.
    text = re.sub(r"[^\S\n]", " ", text.partition("projected_thermal_properties")[0])
    for dash, key, value in _ENTRY.findall(text):
        rows += [{}] if dash else []
        if number := parse_number(value):
            (rows[-1] if rows else header)[key] = number.value
        elif key in _UNITS and value != _UNITS[key][0]:
            raise InputError(f"{name} has '{value}' for its {key}, which is in {_UNITS[key][0]}.")
    if len(rows) < _FEWEST_TEMPERATURES or not all(row.keys() >= _UNITS.keys() for row in rows):
        raise InputError(
            f"{name} is cut off or is no thermal_properties.yaml: it needs {', '.join(_UNITS)} in"
            f" each of at least {_FEWEST_TEMPERATURES} entries."
        )
    rows.sort(key=lambda row: row["temperature"])
    return header, np.array([[row[key] * by for row in rows] for key, (_, by) in _UNITS.items()])


def _thinned(table: Array) -> Array:
    """Return a table with fewer temperatures, densest at the cold end where the curves bend."""
    last = table.shape[-1] - 1
    return table[..., np.unique((last * np.linspace(0, 1, _MOST_TEMPERATURES) ** 2).astype(int))]


def _missing_share(header: dict[str, float], modes: Spectrum, hottest: float) -> float:
    """Return the share of modes that phonopy left out of its sums, beyond the three at Γ."""
    if (total := header.get("num_modes")) and (summed := header.get("num_integrated_modes")):
        return max(total - 3 - summed, 0) / total
    missing = 1 - float(modes.weights.sum()) / 3
    energies = modes.weights * modes.energies
    frozen = energies[modes.energies > _THAWED * BOLTZMANN_EV_PER_K * hottest].sum()
    return missing if missing > _COUNTING_ERROR and frozen < 0.01 * energies.sum() else 0.0


def read_electronic_file(path: Path, volumes: Array, energies: Array, natoms: int) -> list[Levels]:
    """Return the electrons per atom for each row of e-v.dat, which is given per cell."""
    text, name = read_text(path), shown(path)
    rows = [_numbers(line.partition("#")[0], name) for line in text.splitlines()]
    rows = sorted(filter(None, rows))
    if {len(row) for row in rows} != {len(volumes) + 1} or len(rows) < _FEWEST_TEMPERATURES:
        raise InputError(
            f"{name} needs at least {_FEWEST_TEMPERATURES} rows, each of a temperature and a free"
            f" energy for all {len(volumes)} volumes of e-v.dat."
        )
    temperatures, *columns = _thinned(np.array(rows).T)
    if heading := re.search(r"#\s*volume:(.*)", text):
        own = np.array(_numbers(heading[1], name))
        if len(own) != len(volumes) or not np.allclose(np.sort(own), np.sort(volumes), rtol=1e-3):
            raise InputError(f"{name} is for other volumes than e-v.dat.")
        columns = [columns[np.abs(own - volume).argmin()] for volume in volumes]
    at_rest = np.array(columns)[:, 0] if temperatures[0] == 0 else energies
    if np.ptp(at_rest - energies) > 0.05 * np.ptp(energies):
        raise InputError(f"At 0 K, {name} does not follow the energies of e-v.dat.")
    spectra = []
    for volume, column, zero in zip(volumes, columns, at_rest, strict=True):
        levels, misfit = fitted_to_table(temperatures, (column - zero)[None] / natoms, "fermi")
        if misfit > MAX_MISFIT + 0.02 * np.ptp(column) / natoms:
            raise InputError(
                f"In {name}, the column for {volume:g} Å³ is no free energy of electrons: it does"
                " not fall smoothly from the energy in e-v.dat."
            )
        spectra.append(Levels.of(levels, temperatures[-1]))
    return spectra


def _numbers(line: str, name: str) -> list[float]:
    cells = line.split()
    if None in (numbers := list(map(parse_number, cells))):
        raise InputError(f"{name} has '{cells[numbers.index(None)][:40]}' in place of a number.")
    return [number.value for number in numbers if number]
