"""A measurement, its static-lattice value and a computed result, side by side."""

from math import isfinite
from typing import Literal, Self

from pydantic import PositiveFloat, PositiveInt, model_validator

from eos_workflows.analysis.thermal_models import PhononModel, fit_per_atom
from eos_workflows.documents.base import Document, Options
from eos_workflows.documents.labels import label_of
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import ThermalOptions
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.properties.static_lattice import (
    Adjustment,
    StaticLattice,
    expansion_since_zero,
    static_lattice,
)

ROOM_TEMPERATURE = 298.0
# No functional misses the measured volume by this fraction; a wrong cell or unit does.
_IMPLAUSIBLE_VOLUME_ERROR = 0.2
_GIVE_EXPANSION = (
    "Give the thermal expansion once: as --expansion (ΔV/V from 0 K, so 0 for a "
    "measurement near 0 K) or as --linear-alpha"
)


class Measurement(Options):
    """A measured crystal. Its size is a volume per atom, or a lattice parameter, or both."""

    bulk_modulus: PositiveFloat
    """Isothermal, GPa."""
    debye_temperature: PositiveFloat | None = None
    """Without it, the computed result's phonons give both parts, or its elastic tensor gives θ."""
    expansion: float | None = None
    """ΔV/V from 0 K to the temperature of the measurement."""
    linear_alpha: float | None = None
    """The linear expansion coefficient at `temperature`, 1/K, to estimate `expansion` from."""
    temperature: PositiveFloat | None = None
    """K; 298 if not given."""
    b_prime: PositiveFloat | None = None
    """Taken from the computed result if not given."""
    volume: PositiveFloat | None = None
    lattice_parameter: PositiveFloat | None = None
    """a of the conventional cell, Å."""
    cell_atoms: PositiveInt | None = None
    """Atoms in the cubic cell; not needed beside a computed result that has a structure."""

    @model_validator(mode="after")
    def _one_expansion(self) -> Self:
        given = sum(way is not None for way in (self.expansion, self.linear_alpha))
        if given > 1 or (self.debye_temperature and not given):
            raise ValueError(_GIVE_EXPANSION)
        if self.expansion is not None and self.temperature is not None:
            raise ValueError("--temperature goes with --linear-alpha; --expansion needs none")
        if self.linear_alpha is not None and abs(self.linear_alpha) > 1e-3:
            raise ValueError("--linear-alpha is in 1/K, such as 23.1e-6")
        return self


class Values(Document):
    bulk_modulus: float
    volume: float
    lattice_parameter: float | None


class Part(Values):
    """What taking one effect away adds to the measured values."""

    pressure: float
    """The negative pressure that the effect amounts to, GPa."""


class Computed(Values):
    name: str
    uncertainty: Values | None


class StaticLatticeComparison(Document):
    """In GPa, Å³/atom and Å. `static` is `measured` plus `thermal` plus `zero_point`."""

    measured: Values
    thermal: Part
    zero_point: Part
    static: Values
    computed: Computed | None
    b_prime: float
    b_prime_source: Literal["given", "computed"]
    debye_temperature: float
    debye_temperature_source: Literal["given", "phonons", "elastic"] = "given"
    expansion: float
    expansion_source: Literal["given", "estimated", "phonons"]
    warnings: list[Notice]


def adjust_measurement(
    measurement: Measurement, result: Result | None = None
) -> StaticLatticeComparison:
    """Remove heat and zero-point motion from a measured volume and bulk modulus.

    The adjusted values describe the static lattice, as a computed curve does.

    Args:
        measurement: The measured values.
        result: A computed result to compare with. It also supplies what the measurement lacks.

    Returns:
        The adjusted volume (Å³/atom) and bulk modulus (GPa), and how the result differs from them.
    """
    computed = _computed(result, measurement.cell_atoms) if result else None
    b_prime = measurement.b_prime
    if b_prime is None:
        if result is None:
            raise InputError("Give B′ with --b-prime, or a computed result to take it from.")
        b_prime = fit_per_atom(result).b0_prime
    volume, a = _size(measurement, result, computed)
    theta, theta_source, phonons = _vibrations(measurement, result)
    expansion, expansion_source = _expansion(measurement, theta, phonons)
    adjusted = static_lattice(measurement.bulk_modulus, volume, b_prime, theta, expansion)
    notices = _notices(result, adjusted.volume) if result else []
    if phonons:
        heated = _temperature(measurement) if expansion_source == "phonons" else None
        adjusted = _by_phonons(phonons, heated, adjusted.thermal, measurement.bulk_modulus, volume)

    def length(at_volume: float) -> float:
        return (a or 0.0) * (at_volume / volume) ** (1 / 3)

    # The thermal part leads to 0 K and the zero-point part goes on from there, so they add up.
    lengths = [length(v) for v in (volume, volume + adjusted.thermal.volume, adjusted.volume)]
    return StaticLatticeComparison(
        measured=Values(bulk_modulus=measurement.bulk_modulus, volume=volume, lattice_parameter=a),
        thermal=Part(**vars(adjusted.thermal), lattice_parameter=a and lengths[1] - lengths[0]),
        zero_point=Part(
            **vars(adjusted.zero_point), lattice_parameter=a and lengths[2] - lengths[1]
        ),
        static=Values(
            bulk_modulus=adjusted.bulk_modulus,
            volume=adjusted.volume,
            lattice_parameter=a and lengths[2],
        ),
        computed=computed,
        b_prime=b_prime,
        b_prime_source="computed" if measurement.b_prime is None else "given",
        debye_temperature=theta,
        debye_temperature_source=theta_source,
        expansion=expansion,
        expansion_source=expansion_source,
        warnings=notices,
    )


def _temperature(measurement: Measurement) -> float:
    return measurement.temperature or ROOM_TEMPERATURE


def _vibrations(
    measurement: Measurement, result: Result | None
) -> tuple[float, Literal["given", "phonons", "elastic"], PhononModel | None]:
    if measurement.debye_temperature:
        return measurement.debye_temperature, "given", None
    if result and result.phonons:
        model = PhononModel(result, result.phonons, ThermalOptions())
        return model.parameters.debye_temperature, "phonons", model
    if result and result.elastic and result.elastic.debye_temperature:
        return result.elastic.debye_temperature, "elastic", None
    raise InputError("Give --debye-temperature, or a result with phonons or an elastic tensor.")


def _expansion(
    measurement: Measurement, theta: float, phonons: PhononModel | None
) -> tuple[float, Literal["given", "estimated", "phonons"]]:
    temperature = _temperature(measurement)
    if measurement.expansion is not None:
        return measurement.expansion, "given"
    if measurement.linear_alpha is not None:
        return expansion_since_zero(3 * measurement.linear_alpha, temperature, theta), "estimated"
    if phonons is None:
        raise InputError(f"{_GIVE_EXPANSION}.")
    return _state(phonons, temperature)[1] / _state(phonons, 0.0)[1] - 1, "phonons"


def _state(phonons: PhononModel, temperature: float) -> tuple[float, float]:
    """Return B_T and V at zero pressure."""
    isotherm = phonons.isotherm(temperature)
    volume = float(isotherm.volume(0.0))
    if not isfinite(volume) or phonons.is_extrapolated(volume, temperature):
        raise InputError(
            f"The computed phonons do not reach {temperature:g} K. Give --debye-temperature and"
            " the expansion."
        )
    return float(isotherm.bulk_modulus(volume)), volume


def _by_phonons(
    phonons: PhononModel, temperature: float | None, thermal: Adjustment, b: float, volume: float
) -> StaticLattice:
    """Correct a measurement to the static lattice with computed phonons.

    B and V change by the computed ratios. With no `temperature`, the thermal part stays.
    """

    def change(
        before: tuple[float, float], after: tuple[float, float], to: Adjustment
    ) -> Adjustment:
        strain = after[1] / before[1] - 1
        stiffening = (b + to.bulk_modulus) * (after[0] / before[0] - 1)
        return Adjustment(b * strain, stiffening, (volume + to.volume) * strain)

    cold = _state(phonons, 0.0)
    if temperature is not None:
        thermal = change(_state(phonons, temperature), cold, Adjustment(0, 0, 0))
    zero_point = change(cold, (phonons.static.b0, phonons.static.v0), thermal)
    return StaticLattice(
        bulk_modulus=b + thermal.bulk_modulus + zero_point.bulk_modulus,
        volume=volume + thermal.volume + zero_point.volume,
        thermal=thermal,
        zero_point=zero_point,
    )


def _computed(result: Result, cell_atoms: int | None) -> Computed:
    fit_per_atom(result)  # refuses any other
    fit = result.headline
    assert fit
    error = fit.uncertainty
    a = a_error = None
    if result.lattice:
        a, a_error = result.lattice.a, result.lattice.uncertainty.get("a")
    elif cell_atoms:
        a = (cell_atoms * fit.v0) ** (1 / 3)
        a_error = a * error.v0 / (3 * fit.v0) if error else None
    return Computed(
        name=label_of(result),
        bulk_modulus=fit.b0,
        volume=fit.v0,
        lattice_parameter=a,
        uncertainty=(
            Values(bulk_modulus=error.b0, volume=error.v0, lattice_parameter=a_error)
            if error
            else None
        ),
    )


def _size(
    measurement: Measurement, result: Result | None, computed: Computed | None
) -> tuple[float, float | None]:
    """Return the measured volume per atom and lattice parameter."""
    volume, a = measurement.volume, measurement.lattice_parameter
    atoms: float | None = measurement.cell_atoms
    if atoms is None and result and computed and _is_cubic(result):
        atoms = (computed.lattice_parameter or 0) ** 3 / computed.volume
    if volume is not None:
        return volume, a or (atoms and (atoms * volume) ** (1 / 3))
    if a is None:
        raise InputError("Give the measured size with --lattice-parameter or --volume.")
    if atoms is None:
        raise InputError(
            "A lattice parameter gives no volume by itself. For a cubic crystal add --lattice "
            "fcc|bcc|sc or --cell-atoms N; for any other, --volume in Å³/atom."
        )
    return a**3 / atoms, a


def _is_cubic(result: Result) -> bool:
    cell = result.lattice
    if cell is None:
        return False
    shape = (cell.b / cell.a, cell.c / cell.a, cell.alpha / 90, cell.beta / 90, cell.gamma / 90)
    return all(abs(ratio - 1) < 1e-3 for ratio in shape)


def _notices(result: Result, static_volume: float) -> list[Notice]:
    v0 = fit_per_atom(result).v0
    if abs(v0 / static_volume - 1) < _IMPLAUSIBLE_VOLUME_ERROR:
        return result.warnings
    notice = Notice(
        code="measurement_far_from_result",
        message=f"The computed volume, {v0:.4g} Å³/atom, is far from the measured one, "
        f"{static_volume:.4g}. Check that both are the same crystal, per atom and in Å.",
    )
    return [notice, *result.warnings]
