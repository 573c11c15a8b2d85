"""The vibrations of a result, by phonons or by Debye's model, behind one interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from eos_workflows.aliases import Array
from eos_workflows.analysis.static_curve import StaticCurve
from eos_workflows.documents.fit import FitSummary
from eos_workflows.documents.labels import label_of
from eos_workflows.documents.phonons import WEAKENING, Phonons
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import (
    WITH_UNCERTAINTY,
    DebyeParameters,
    PhononParameters,
    ThermalOptions,
)
from eos_workflows.eos.curve import student_factor
from eos_workflows.eos.estimated_curve import NUDGE
from eos_workflows.errors import FitError, InputError
from eos_workflows.notices import Notice
from eos_workflows.properties import debye, elasticity
from eos_workflows.properties.phonon_isotherm import PhononIsotherm, VolumeFit, usual_degree
from eos_workflows.properties.quasiharmonic import AnyIsotherm, Isotherm, Response, response_at

ASSUMED_POISSON = 0.25

_DEBYE_OPTIONS = {"debye_temperature", "poisson", "mass", "gamma", "gamma_rule", "q"}


class ThermalModel(ABC):
    parameters: DebyeParameters | PhononParameters
    highest_temperature = inf
    how_to_widen = ""
    """Ends the advice to compute more volumes."""

    def __init__(self, result: Result) -> None:
        self.fit = fit_per_atom(result)
        self.static_curve = StaticCurve(result)
        self.static = self.static_curve.curve
        self.volume_range = self.static.volume_range

    @abstractmethod
    def isotherm(self, temperature: float) -> AnyIsotherm: ...

    def notices(self, hottest: float) -> Iterator[Notice]:
        """Yield warnings about using the model up to this temperature."""
        yield from ()

    def is_extrapolated(self, volume: float, temperature: float) -> bool:
        low, high = self.volume_range
        return not low <= volume <= high or temperature > self.highest_temperature

    def half_widths(
        self, temperature: float, pressures: Sequence[float], found: Response
    ) -> dict[str, Array]:
        """Return the ± of the quantities `found` at these pressures, if the model has any."""
        return {}

    def free_energy_half_width(self, temperature: float, volume: float) -> float:
        """Return the ± of the vibrational free energy alone."""
        return 0.0


def thermal_model(result: Result, options: ThermalOptions) -> ThermalModel:
    if result.phonons and options.model == "auto":
        return PhononModel(result, result.phonons, options)
    return DebyeModel(result, options)


class DebyeModel(ThermalModel):
    parameters: DebyeParameters

    def __init__(self, result: Result, options: ThermalOptions) -> None:
        super().__init__(result)
        estimated_gamma = debye.estimate_gruneisen(self.static.b0_prime, options.gamma_rule)
        self.parameters = DebyeParameters.model_validate(
            {
                **self._temperature(result, options),
                "gamma": estimated_gamma if options.gamma is None else options.gamma,
                "gamma_source": options.gamma_rule if options.gamma is None else "given",
                "q": options.q,
            }
        )

    def isotherm(self, temperature: float) -> Isotherm:
        model = self.parameters
        return Isotherm(self.static, temperature, model.debye_temperature, model.gamma, model.q)

    def _temperature(self, result: Result, options: ThermalOptions) -> dict[str, object]:
        """Return the Debye temperature and where it comes from.

        A given value comes first, then one from a given Poisson's ratio, then one from the elastic
        tensor.
        """
        if theta := options.debye_temperature:
            return {"debye_temperature": theta, "debye_temperature_source": "given"}
        mass = options.mass or mean_mass(result.composition, label_of(result))
        if options.poisson is None and (elastic := result.elastic) and elastic.stable:
            poisson, origin = elastic.poisson, "elastic"
            hill = elasticity.Moduli(elastic.bulk_modulus, elastic.shear_modulus)
            speed = elasticity.sound_speeds(hill, elastic.volume, mass)[-1]
            theta = debye.temperature_of_speed(elastic.volume, speed)
        else:
            poisson = ASSUMED_POISSON if options.poisson is None else options.poisson
            origin = "assumed" if options.poisson is None else "given"
            theta = debye.estimate_debye_temperature(self.static.v0, self.static.b0, mass, poisson)
        return {
            "debye_temperature": theta,
            "debye_temperature_source": "elastic" if origin == "elastic" else "estimated",
            "poisson": poisson,
            "poisson_source": origin,
            "mass": mass,
        }


class PhononModel(ThermalModel):
    def __init__(self, result: Result, phonons: Phonons, options: ThermalOptions) -> None:
        super().__init__(result)
        if len(usable := phonons.usable) < 2:
            unstable = len(phonons.volumes) - len(usable)
            raise InputError(
                f"Thermal properties need real phonons at two volumes, and {label_of(result)} has"
                f" them at {len(usable)}{f'; {unstable} have imaginary modes' * bool(unstable)}."
                " --model debye estimates them without phonons."
            )
        volumes = [each.volume for each in usable]
        modes = [each.modes for each in usable]
        electrons = [each.electrons for each in usable if each.electrons and options.electronic]
        kinds = [[levels.spectrum("bose") for levels in modes]]
        kinds += [[levels.spectrum("fermi") for levels in electrons]] if electrons else []
        self._phonons = VolumeFit(np.array(volumes), kinds, usual_degree(len(volumes)))
        self._rival_phonons = self._phonons.rivals()
        shortened = [
            spectrum.towards(each.weakened.spectrum("bose"), 1 / WEAKENING)
            for each, spectrum in zip(usable, kinds[0], strict=True)
            if each.weakened
        ]
        self._short_ranged = replace(self._phonons, excitations=[shortened or kinds[0], *kinds[1:]])

        low, high = self.volume_range
        self.volume_range = max(low, volumes[0]), min(high, volumes[-1])
        self.highest_temperature = min(
            each.highest_temperature or inf for each in modes + electrons
        )
        if phonons.supercell:
            self.how_to_widen = ", with phonons.max_temperature or phonons.max_pressure"
        # Far from the phonons' volumes, a polynomial's θ and γ mean nothing.
        nearest = float(np.clip(self.static.v0, volumes[0], volumes[-1]))
        theta = float(self.isotherm(0.0).theta(nearest))
        self.parameters = PhononParameters(
            volumes=volumes,
            degree=self._phonons.degree,
            electronic=len(kinds) > 1,
            supercell_atoms=phonons.supercell_atoms,
            debye_temperature=theta,
            gamma=float(self.isotherm(theta).gamma(nearest)),
        )
        self._unused = list(options.model_dump(include=_DEBYE_OPTIONS, exclude_defaults=True))

    def notices(self, hottest: float) -> Iterator[Notice]:
        if hottest > (last := self.highest_temperature):
            message = f"The tables of free energies end at {last:g} K; hotter states extend them."
            yield Notice(code="thermal_beyond_tables", message=message)
        if unused := self._unused:
            message = (
                f"The phonons are used, so {', '.join(unused)} has no effect. For the Debye model,"
                " give --model debye (thermal.model in a spec)."
            )
            yield Notice(code="thermal_options_unused", message=message)
        if not (self._rival_phonons and self.static_curve.has_errors):
            lacking = "curve has" if self._rival_phonons else "phonons have"
            message = f"The {lacking} no volume to spare, so thermal properties have no ±."
            yield Notice(code="thermal_no_uncertainty", message=message)

    def isotherm(self, temperature: float) -> PhononIsotherm:
        return PhononIsotherm(self.static, temperature, self._phonons)

    def half_widths(
        self, temperature: float, pressures: Sequence[float], found: Response
    ) -> dict[str, Array]:
        if not (self._rival_phonons and self.static_curve.has_errors):
            return {}
        own = self.isotherm(temperature)
        values = np.array([getattr(found, name) for name in WITH_UNCERTAINTY])

        def change(rival: PhononIsotherm) -> Array:
            return _beside(rival, pressures, found.volume) - values

        static: Any = self.static_curve.nudged(found.volume)
        of_curve = _beside(replace(own, static=static), pressures, found.volume) - values[:, None]
        of_phonons = self._spread(lambda phonons: change(replace(own, phonons=phonons)))
        total = np.linalg.norm([np.linalg.norm(of_curve, axis=1) / NUDGE, of_phonons], axis=0)
        return dict(zip(WITH_UNCERTAINTY, total, strict=True))

    def free_energy_half_width(self, temperature: float, volume: float) -> float:
        own = self.isotherm(temperature)
        energy = own.energy(volume)
        return float(self._spread(lambda fit: replace(own, phonons=fit).energy(volume) - energy))

    def _spread(self, change: Callable[[VolumeFit], Array]) -> Array:
        """Return the ± of a quantity from the phonons.

        It combines their noise (by jackknife), the change with the next degree of the polynomial,
        and the size of the supercell.
        """
        if self._rival_phonons is None:
            return np.zeros(())
        without_one, next_degree = self._rival_phonons
        count = len(without_one)
        noise = np.sqrt(count - 1) * np.std([change(fit) for fit in without_one], axis=0)
        noise *= student_factor(count - 1, self.fit.confidence)
        return np.linalg.norm([noise, change(next_degree), change(self._short_ranged)], axis=0)


@np.errstate(all="ignore")
def _beside(rival: AnyIsotherm, pressures: Sequence[float], volumes: Array) -> Array:
    """Return the properties of a slightly different isotherm at the same pressures.

    Two bounded Newton steps reach its volumes, or stop short of a spinodal.
    """
    for _ in range(2):
        step = (rival.pressure(volumes) - pressures) / np.abs(rival.bulk_modulus(volumes))
        volumes = volumes * np.exp(np.clip(step, -0.1, 0.1))
    found = response_at(rival, volumes)
    return np.array([getattr(found, name) for name in WITH_UNCERTAINTY])


def fit_per_atom(result: Result) -> FitSummary:
    """Return the reported fit, or raise InputError if there is none per atom."""
    if result.enthalpy:
        raise InputError(f"{label_of(result)} was computed under pressure, and has no V0 or B0.")
    if result.fit is None:
        cause = result.error or Notice(code="no_fit", message="")
        raise FitError(cause.code, f"{label_of(result)} has no fit. {cause.message}")
    if result.basis != "atom":
        raise InputError(
            f"{label_of(result)} is given per cell, and this needs values per atom. "
            "Give the number of atoms in the cell with --atoms N when the table is read."
        )
    return result.fit


def mean_mass(composition: Mapping[str, int], name: str) -> float:
    from ase.data import atomic_masses, atomic_numbers

    # ASE numbers its placeholder "X" zero and gives it a mass.
    if not composition or not all(map(atomic_numbers.get, composition)):
        raise InputError(
            f"The Debye temperature of {name} cannot be estimated without the masses "
            "of its atoms. Give --formula, --mass (the mean atomic mass) or --debye-temperature."
        )
    masses = [atomic_masses[atomic_numbers[element]] for element in composition]
    return float(np.average(masses, weights=list(composition.values())))
