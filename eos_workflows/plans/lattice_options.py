"""The `phonons` and `elastic` sections of a spec."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from eos_workflows.documents.base import Options, stored_if_set
from eos_workflows.engines.base import CountOrTriple

MAX_REPEATS = 12
MAX_PRESSURES = 30
HIGHEST_PRESSURE = 1e4


def _in_gpa(pressure: float) -> float:
    if not -100 <= pressure <= HIGHEST_PRESSURE:
        raise ValueError(f"pressures are in GPa, from -100 to {HIGHEST_PRESSURE:g}")
    return pressure + 0.0


Pressure = Annotated[float, AfterValidator(_in_gpa)]
Pressures = Annotated[
    list[Pressure],
    Field(min_length=1, max_length=MAX_PRESSURES),
    BeforeValidator(
        lambda given: [given] if isinstance(given, int | float) else given,
        json_schema_input_type=list[float] | float,
    ),
    AfterValidator(lambda pressures: sorted(set(pressures))),
]


def _switched(value: Any) -> Any:
    """Turn `true` into a section with its defaults, and `false` into no section."""
    return {} if value is True else None if value is False else value


class PhononOptions(Options):
    supercell: CountOrTriple | None = None
    """Repeats along each vector of the submitted cell. Default: at least 10 Å between images."""
    volumes: int = Field(5, ge=3, le=15)
    displacement: float = Field(0.02, ge=0.001, le=0.1)
    """Å."""
    max_temperature: float | None = Field(None, gt=0, le=1e5)
    """K that the volumes must reach. Default: 1000, or the highest of `thermal.temperatures`."""
    max_pressure: float = Field(0, ge=0)
    """GPa that the volumes must reach."""

    @field_validator("supercell")
    @classmethod
    def _repeats(cls, size: Any) -> Any:
        if size is not None and (size if isinstance(size, int) else max(size)) > MAX_REPEATS:
            raise ValueError(f"give its repeats along each vector, at most {MAX_REPEATS}")
        return size


class ElasticOptions(Options):
    strain: float = Field(0.01, ge=0.001, le=0.05)
    """The size of each strain, as a fraction."""
    pressures: Pressures | None = stored_if_set()
    """The pressures at which the tensor is computed too, in GPa."""


PhononSection = Annotated[
    PhononOptions | None,
    BeforeValidator(_switched, json_schema_input_type=PhononOptions | bool | None),
]
ElasticSection = Annotated[
    ElasticOptions | None,
    BeforeValidator(_switched, json_schema_input_type=ElasticOptions | bool | None),
]
