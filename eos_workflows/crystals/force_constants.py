"""phonopy's part: which atoms to displace, and the frequencies that their forces give."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.documents.crystal import Crystal, Vector
from eos_workflows.documents.phonons import WEAKENING, DensityOfStates, Levels, PhononVolume
from eos_workflows.errors import InputError
from eos_workflows.properties.spectra import EV_PER_THZ, condensed

Repeats = tuple[int, int, int]

_SYMMETRY_TOLERANCE = 1e-3  # Å
_MODES_SAMPLED = 80_000
# As a fraction of the highest frequency. Below it, the sign of a frequency is noise.
_ZERO_FREQUENCY = 2e-3
_BINS = 80


def require_phonopy() -> None:
    if find_spec("phonopy") is None:
        raise InputError("`phonons` needs phonopy, here and on the workers: pip install phonopy.")


def supercell_by_length(crystal: Crystal, length: float) -> Repeats:
    """Return repeats that keep every atom at least so far from its images, in any cell."""
    lattice = np.array(crystal.lattice)
    repeats = np.ceil(length / np.linalg.norm(lattice, axis=1)).astype(int)
    heights = 1 / np.linalg.norm(np.linalg.inv(lattice), axis=0)
    while distance_to_images(crystal, tuple(repeats)) < length:
        # Equal axes grow together, so that the supercell keeps the symmetry.
        repeats += repeats * heights < 1.01 * (repeats * heights).min()
    return int(repeats[0]), int(repeats[1]), int(repeats[2])


def distance_to_images(crystal: Crystal, repeats: Repeats) -> float:
    return _nearest_image(np.array(crystal.lattice) * np.array(repeats)[:, None])


def _nearest_image(lattice: Array) -> float:
    from ase.geometry import minkowski_reduce

    return float(np.linalg.norm(minkowski_reduce(lattice)[0], axis=1).min())


def displaced_supercells(crystal: Crystal, repeats: Repeats, distance: float) -> "Supercells":
    """Return the supercells with displaced atoms.

    They are cached, since a stage is asked many times, and their symmetry takes a second.
    """
    return _remembered(crystal.model_dump_json(), repeats, distance)


@lru_cache(maxsize=16)
def _remembered(crystal: str, repeats: Repeats, distance: float) -> "Supercells":
    return Supercells(Crystal.model_validate_json(crystal), repeats, distance)


class Supercells:
    """Sites are numbered as in a step's supercell: cell by cell, the last repeat fastest."""

    def __init__(self, crystal: Crystal, repeats: Repeats, distance: float) -> None:
        require_phonopy()
        self._crystal = crystal
        self._solved: dict[bytes, PhononVolume] = {}
        with warnings.catch_warnings(action="ignore"):
            self._phonopy = _phonopy(crystal, repeats)
            self._phonopy.generate_displacements(distance=distance)
        supercell = self._phonopy.supercell
        in_cell = np.array([supercell.u2u_map[site] for site in supercell.s2u_map])
        shifts = supercell.scaled_positions * repeats - np.array(crystal.positions)[in_cell]
        cell = np.ravel_multi_index(tuple(np.rint(shifts).astype(int).T), repeats, mode="wrap")
        self._sites = cell * crystal.natoms + in_cell

    @property
    def displacements(self) -> list[tuple[int, Vector]]:
        """The displaced sites and their vectors, rounded since they enter calculations' ids."""
        return [
            (int(self._sites[each["number"]]), tuple(np.round(each["displacement"], 8) + 0.0))
            for each in self._phonopy.dataset["first_atoms"]
        ]

    def phonons(self, forces: Sequence[Sequence[Vector]]) -> PhononVolume:
        """Return the phonons, from the forces on every site for each of the `displacements`."""
        ordered = np.array(forces)[:, self._sites]
        if (key := ordered.tobytes()) not in self._solved:
            with warnings.catch_warnings(action="ignore"):
                self._solved = {key: self._solve(ordered)}
        return self._solved[key]

    def _solve(self, forces: Array) -> PhononVolume:
        self._phonopy.forces = forces
        self._phonopy.produce_force_constants(calculate_full_force_constants=False)
        self._phonopy.symmetrize_force_constants(show_drift=False)
        constants = self._phonopy.force_constants.copy()
        frequencies, weights = self._frequencies(constants)
        weakened, _ = self._frequencies(constants - WEAKENING * self._unresolved(constants))
        noise = _ZERO_FREQUENCY * np.abs(frequencies).max()
        real, imaginary = frequencies > noise, frequencies < -noise

        def levels(values: Array) -> Levels:
            if not real.any():
                return Levels(energies=[], weights=[])
            energies = EV_PER_THZ * np.maximum(values[real], noise)
            return Levels.of(condensed(energies, 3 * weights[real] / weights[real].sum()))

        density, edges = np.histogram(frequencies, _BINS, weights=weights, density=True)
        return PhononVolume(
            volume=self._crystal.volume_per_atom,
            modes=levels(frequencies),
            weakened=levels(weakened),
            imaginary_share=weights[imaginary].sum() / weights.sum(),
            lowest_frequency=frequencies.min() if imaginary.any() else 0.0,
            density_of_states=DensityOfStates(
                limits=(edges[0], edges[-1]), density=(3 * density).round(4).tolist()
            ),
        )

    def _unresolved(self, constants: Array) -> Array:
        """Return the force constants that reach beyond half the distance to an image."""
        from ase.geometry import find_mic

        supercell, part = self._phonopy.supercell, np.zeros_like(constants)
        radius = _nearest_image(supercell.cell) / 2 + _SYMMETRY_TOLERANCE
        for row, site in enumerate(self._phonopy.primitive.p2s_map):
            far = (
                find_mic(supercell.positions - supercell.positions[site], supercell.cell)[1]
                > radius
            )
            part[row, far] = constants[row, far]
            part[row, site] = -(part[row] + part[row].mT).sum(axis=0) / 2  # the acoustic sum rule
        return part

    def _frequencies(self, constants: Array) -> tuple[Array, Array]:
        """Return the frequencies in THz and their weights, on an even mesh through Γ.

        Soft modes lie on the lines of such a mesh.
        """
        spacing = np.linalg.norm(np.linalg.inv(self._crystal.lattice), axis=0)
        points = _MODES_SAMPLED / (3 * self._crystal.natoms)
        halves = (spacing * np.cbrt(points / spacing.prod()) / 2).round(2)
        self._phonopy.force_constants = constants
        self._phonopy.run_mesh(2 * np.ceil(halves).astype(int), is_gamma_center=True)
        mesh = self._phonopy.mesh
        return mesh.frequencies.ravel(), np.repeat(mesh.weights, mesh.frequencies.shape[1]) * 1.0


def _phonopy(crystal: Crystal, repeats: Repeats) -> Any:
    from ase.data import atomic_masses, atomic_numbers
    from phonopy import Phonopy
    from phonopy.structure.atoms import PhonopyAtoms

    moments = [moment or 0 for moment in crystal.site_properties.get("magmom", [])]
    cell = PhonopyAtoms(
        symbols=crystal.elements,
        cell=crystal.lattice,
        scaled_positions=crystal.positions,
        masses=[atomic_masses[atomic_numbers[element]] for element in crystal.elements],
        magnetic_moments=moments if np.any(moments) else None,
    )
    return Phonopy(cell, np.diag(repeats), primitive_matrix=np.eye(3), symprec=_SYMMETRY_TOLERANCE)
