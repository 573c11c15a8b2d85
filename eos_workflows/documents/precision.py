"""The precision that a spec asks for, and what came of it."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from eos_workflows.documents.base import Document, Options, stored_if_set
from eos_workflows.documents.options import FitOptions
from eos_workflows.documents.point import SmearingScheme

# A bare number above these is more likely a percentage that lost its sign than a fraction.
_LARGEST_BARE = {"v0": 0.02, "b0": 0.1}


def _read_share(name: str, given: Any) -> float:
    text = str(given).strip()
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        raise ValueError(f'give a relative half-width such as "1 %", not {given!r}') from None
    if not 0 < number < math.inf:
        raise ValueError('no calculation is exact: give a target above zero, such as "1 %"')
    if not text.endswith("%"):
        if number > _LARGEST_BARE[name]:
            raise ValueError(
                f'{number:g} lacks its unit: write "{number:g} %", or the fraction {number / 100:g}'
            )
        return number
    if number >= 100:
        raise ValueError("a target of 100 % or more asks for nothing")
    return float(f"{number / 100:.12g}")


_AS_PERCENT = PlainSerializer(lambda share: f"{100 * share:.12g} %", return_type=str)


def _share_of(name: str) -> BeforeValidator:
    return BeforeValidator(
        lambda given: _read_share(name, given), json_schema_input_type=float | str
    )


class PrecisionOptions(Options):
    v0: Annotated[float, _share_of("v0"), _AS_PERCENT] | None = None
    """Relative half-width of V0: "0.1 %" or 0.001."""
    b0: Annotated[float, _share_of("b0"), _AS_PERCENT] | None = None
    """Relative half-width of B0."""
    budget: int = Field(80, ge=1, le=1000, strict=True)
    """The largest number of calculations that may be added to the first curve."""
    max_cost: float = Field(200, gt=0)
    """No run is added once their estimated cost exceeds this many times that of a full curve at
    the starting settings."""
    fit: FitOptions | None = None
    """The fit whose error is judged: the spec's at submission, so that a refit adds no runs."""

    @model_validator(mode="before")
    @classmethod
    def _names_its_quantities(cls, given: Any) -> Any:
        if not isinstance(given, dict | cls):
            raise ValueError("name the quantities, as in {v0: 0.1 %, b0: 1 %}")
        return given

    @model_validator(mode="after")
    def _has_a_target(self) -> Self:
        if not self.target:
            raise ValueError("give v0, b0 or both, as in {v0: 0.1 %, b0: 1 %}")
        return self

    @property
    def target(self) -> dict[str, float]:
        return {name: share for name in ("v0", "b0") if (share := getattr(self, name))}


class PrecisionRound(Document):
    """The answer as it stood after a round. The first is the curve at the starting settings."""

    action: str
    calculations: int
    """So far."""
    cost: float
    """The estimated cost so far, as a multiple of that of a full curve at the starting settings."""
    v0: float
    b0: float
    v0_error: float
    b0_error: float
    unchecked: list[str] = []
    """Settings that these errors still leave out."""


class ConvergedSettings(Mapping[str, Any], Document):
    """The settings with which one ordinary run gives the same answer, as far as they apply.

    It can also be read as a dictionary of those that do.
    """

    cutoff: float | None = stored_if_set()
    """In eV."""
    density_cutoff: float | None = stored_if_set()
    """The cutoff of pw.x's charge density, in eV."""
    dual: float | None = stored_if_set()
    """The density cutoff over the cutoff."""
    kpoints: list[int] | None = stored_if_set()
    """The mesh."""
    kpoint_density: int | None = stored_if_set()
    """The same as k-points per reciprocal atom."""
    smearing: float | None = stored_if_set()
    """The width, in eV."""
    smearing_scheme: SmearingScheme | None = stored_if_set()
    volume_strain: float | None = stored_if_set()
    """The half-width of the fitted volumes, as a share of their middle."""

    def __getitem__(self, name: str) -> Any:
        if name not in type(self).model_fields or getattr(self, name) is None:
            raise KeyError(name)
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]
        return (name for name in type(self).model_fields if getattr(self, name) is not None)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def for_a_step(self) -> dict[str, Any]:
        """Return them as the fields of a `Step`, for further calculations on the same crystal."""
        # It is the only scheme that a step can change to.
        scheme = self.smearing_scheme if self.smearing_scheme == "methfessel_paxton" else None
        fields = {name: self.get(name) for name in ("cutoff", "density_cutoff", "smearing")}
        return fields | {"mesh": self.kpoints, "smearing_scheme": scheme}


Stop = Literal["reached", "budget", "max_cost", "exhausted"]


class PrecisionSummary(Document):
    reached: bool = False
    """Whether the ± is inside the target, with every setting of the engine measured."""
    target: dict[str, float]
    """Relative half-widths of `v0` and `b0`, as fractions."""
    settings: ConvergedSettings = ConvergedSettings()
    calculations: int = 0
    """All that the answer rests on, the first curve and its relaxation included."""
    limited_by: str | None = None
    """The part of the uncertainty, or the unchecked setting, that stands in the way."""
    stopped: Stop = "reached"
    """Why no more was run."""
    volume_range: tuple[float, float] | None = None
    """The volumes that the second release fitted, where it left some out."""
    rounds: list[PrecisionRound] = []
    undeclared: dict[str, str] = {}
    """The settings that no run could vary, each with the keyword that holds it fixed."""
