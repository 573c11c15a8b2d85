"""What is kept of phonons: enough for any temperature and pressure, and no more."""

from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from eos_workflows.documents.base import Document
from eos_workflows.properties.spectra import Spectrum, Statistics

TOLERATED_IMAGINARY_SHARE = 1e-3
"""A small supercell bends acoustic branches below zero near Γ; so few modes carry no heat."""
WEAKENING = 0.02
"""A small share, so that the response to it is linear and no mode turns imaginary."""


class Levels(Document):
    """A few levels that have the free energy of a whole spectrum at every temperature."""

    energies: list[PositiveFloat]
    """eV."""
    weights: list[NonNegativeFloat]
    """Per atom; those of phonons add up to 3."""
    highest_temperature: float | None = None
    """Of the table, where they were fitted to one."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.energies) != len(self.weights):
            raise ValueError("each level needs one weight")
        return self

    @classmethod
    def of(cls, spectrum: Spectrum, highest_temperature: float | None = None) -> Self:
        energies, weights = (
            [float(f"{value:.10g}") for value in values]
            for values in (spectrum.energies, spectrum.weights)
        )
        return cls(energies=energies, weights=weights, highest_temperature=highest_temperature)

    def spectrum(self, statistics: Statistics) -> Spectrum:
        return Spectrum(np.array(self.energies), np.array(self.weights), statistics)


class DensityOfStates(Document):
    limits: tuple[float, float]
    """The outer edges of equal bins, THz. Imaginary frequencies are negative."""
    density: list[float]
    """Modes per THz and atom."""


class PhononVolume(Document):
    volume: PositiveFloat
    modes: Levels
    """The real ones."""
    weakened: Levels | None = None
    """The same with 2 % off the force constants that reach beyond half the supercell. How much
    rests on those measures the supercell's error."""
    imaginary_share: float = 0.0
    """Of all modes."""
    lowest_frequency: float | None = None
    """THz, negative for an imaginary mode; None where only thermal properties were read."""
    density_of_states: DensityOfStates | None = None
    electrons: Levels | None = None
    """Their thermal excitations."""

    @property
    def usable(self) -> bool:
        return self.imaginary_share <= TOLERATED_IMAGINARY_SHARE


class Phonons(Document):
    volumes: list[PhononVolume]
    """In rising order, those with imaginary modes included."""
    supercell: tuple[int, int, int] | None = None
    supercell_atoms: int | None = None
    displacement: float | None = None
    """Å."""

    @property
    def usable(self) -> list[PhononVolume]:
        return [each for each in self.volumes if each.usable]
