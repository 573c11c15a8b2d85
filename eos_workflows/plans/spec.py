"""What a spec may say."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    Field,
    JsonValue,
    field_validator,
    model_validator,
)

from eos_workflows.documents.base import Options, stored_if_set
from eos_workflows.documents.metadata import MaterialId, Metadata
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.point import SweepName
from eos_workflows.documents.precision import PrecisionOptions
from eos_workflows.engines.ase import AseEngine
from eos_workflows.engines.base import CountOrTriple, Cutoff, Energy, Mesh
from eos_workflows.engines.espresso import EspressoEngine
from eos_workflows.engines.vasp import VaspEngine
from eos_workflows.plans.lattice_options import ElasticSection, PhononSection, Pressure, Pressures

AnyEngine = AseEngine | EspressoEngine | VaspEngine
StageArguments = Annotated[
    dict[str, JsonValue], BeforeValidator(lambda given: {} if given in (None, True) else given)
]
MIN_POINTS = 4
MAX_POINTS = 201
MAX_SWEEP_VALUES = 30
DEFAULT_VOLUME_STRAIN = 0.157
# Counting the baseline. Fewer cannot determine the sweep's model.
FEWEST_SWEEP_VALUES = {"cutoff": 3, "smearing": 3, "supercell": 2, "kpoints": 2, "shear": 2}
TEXT_KEYS = {"name", "tags", "structures", "path", "category", "material_id"}
"""Their values stay as typed, so that the tag 1.10 does not become 1.1."""


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float | dict) else value


TextList = Annotated[list[str], BeforeValidator(_as_list, json_schema_input_type=str | list[str])]


class StrainOptions(Options):
    displaces = {
        "volume": ["linear", "volumes", "pressures"],
        "linear": ["volume", "volumes", "pressures"],
        "volumes": ["volume", "linear", "points", "pressures"],
        "pressures": ["volume", "linear", "volumes"],
    }

    volume: float | None = Field(None, gt=0)
    """Half-width of the range, as a fraction of the volume. Default: 0.157."""
    linear: float | None = Field(None, gt=0)
    """Half-width of the range, as a fraction of each length."""
    volumes: list[Annotated[float, Field(gt=0)]] | None = None
    """Explicit volumes, Å³ per atom."""
    pressures: Pressures | None = stored_if_set()
    """The lowest and the highest pressure that the curve must cover, in GPa."""
    points: int = 11
    extend: int = Field(4, ge=0, le=20)
    """Rounds of further volumes allowed, when the minimum is outside the range or near its edge."""

    @model_validator(mode="before")
    @classmethod
    def _count_explicit_volumes(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("volumes"), list):
            return {"points": len(given["volumes"]), **given}
        return given

    @model_validator(mode="after")
    def _one_usable_range(self) -> Self:
        ways = (self.volume, self.linear, self.volumes, self.pressures)
        if sum(way is not None for way in ways) > 1:
            raise ValueError("give only one of volume, linear, volumes and pressures")
        if self.pressures and len(self.pressures) < 2:
            raise ValueError("give the lowest and the highest pressure, as in pressures: [0, 200]")
        if (self.volume or 0) > 0.7 or (self.linear or 0) > 0.3:
            raise ValueError("a strain is a fraction, at most 0.7 in volume: write 0.05 for 5 %")
        if self.points < MIN_POINTS:
            raise ValueError(f"{self.points} points are too few: a fit needs at least {MIN_POINTS}")
        if self.points > MAX_POINTS:
            raise ValueError(f"{self.points} points are too many: the limit is {MAX_POINTS}")
        if self.volumes is not None and len(set(self.volumes)) != self.points:
            raise ValueError("the volumes must all differ, and need no `points` beside them")
        return self


class RelaxOptions(Options):
    initial: bool = True
    """Relax cell and ions first, and strain the relaxed cell."""
    at_each_volume: Literal["auto", "none", "ions", "shape"] = "auto"
    """`auto` relaxes the ions, and then the shape too if that would change the answer."""

    pressure: Pressure | None = stored_if_set()
    """The pressure of the initial relaxation, in GPa. Default: that of the range nearest zero."""

    @model_validator(mode="after")
    def _pressure_needs_a_relaxation(self) -> Self:
        if self.pressure and not self.initial:
            raise ValueError("a pressure is that of the initial relaxation, which is switched off")
        return self

    @property
    def at_first(self) -> Literal["none", "ions", "shape"]:
        """What the first set of volumes relaxes."""
        if self.at_each_volume != "auto":
            return self.at_each_volume
        return "shape" if self.pressure else "ions"


class SweepOptions(Options):
    cutoff: list[Cutoff] | None = None
    smearing: list[Annotated[Energy, Field(gt=0)]] | None = None
    supercell: list[CountOrTriple] | None = None
    """Repeats along each cell vector."""
    kpoints: list[CountOrTriple] | None = None
    """k-points per reciprocal atom, or meshes."""
    shear: list[Annotated[float, Field(ge=-0.2, le=0.2)]] | None = None
    """Engineering strains in the xy plane of the conventional cell."""
    supercell_kpoints: Literal["equivalent", "same", "gamma"] = "equivalent"
    points: int | None = Field(None, ge=3, strict=True)
    """Sweep cutoff, kpoints and smearing at only so many volumes near V0."""

    @field_validator("shear", mode="before")
    @classmethod
    def _one_shear_is_enough(cls, value: Any) -> Any:
        return _as_list(value)

    def asked(self) -> dict[SweepName, list[Any]]:
        values = {name: getattr(self, name) for name in get_args(SweepName)}
        return {name: listed for name, listed in values.items() if listed is not None}


class ExecutionOptions(Options):
    firework_per: Literal["calculation", "curve"] = "calculation"
    """`curve` suits calculators that are quicker than a Firework's own bookkeeping."""
    priority: float = 0
    category: str | None = None
    """FireWorks' `_category`, for every Firework."""
    queue: dict[str, JsonValue] = {}
    """FireWorks' `_queueadapter` settings, for the Fireworks that calculate."""
    max_continuations: int = Field(20, ge=0)
    """How often a calculation that was cut short goes on from the geometry it had reached."""


class Recipe(AnalysisOptions):
    """All of a spec but its structures."""

    name: str | None = None
    """The campaign's name. Default: the spec file's."""
    tags: TextList = []
    material_id: MaterialId = Field(None, exclude_if=lambda given: not given)
    """Your own identifier, such as mp-149, where there is only one structure."""
    metadata: Metadata = Field({}, exclude_if=lambda given: not given)
    """Your own keys and values, which are stored with every result."""
    engine: AnyEngine = Field(discriminator="type")
    primitive: bool = False
    """Reduce each structure to its primitive cell."""
    insist: bool | TextList = False
    """Compute structures that contradict their files or are no bulk solids: all, or these names."""
    strain: StrainOptions = StrainOptions()
    relax: RelaxOptions = RelaxOptions()
    sweeps: SweepOptions = SweepOptions()
    precision: PrecisionOptions | None = None
    """Add runs until V0 and B0 are this precise."""
    elastic: ElasticSection = None
    """The elastic tensor at V0; `true` takes the defaults."""
    phonons: PhononSection = None
    """Thermal properties from phonons; `true` takes the defaults."""
    stages: dict[str, StageArguments] = {}
    """Stages of your own: "package.module:Class", with its arguments."""
    execution: ExecutionOptions = ExecutionOptions()

    @model_validator(mode="before")
    @classmethod
    def _skip_empty_sections(cls, given: Any) -> Any:
        """Drop the sections that are null.

        A section whose lines are all commented out reads as null.
        """
        if isinstance(given, dict):
            return {k: v for k, v in given.items() if v is not None or k not in cls.model_fields}
        return given

    @field_validator("engine", mode="before", json_schema_input_type=AnyEngine | str)
    @classmethod
    def _engine_by_name(cls, engine: Any) -> Any:
        return engine_section(engine)

    @model_validator(mode="after")
    def _sweeps_make_sense(self) -> Self:
        for name in ("cutoff", "smearing", "kpoints"):
            self.engine.baseline(name)
        for name, values in self.sweeps.asked().items():
            self.engine.check_sweep(name)
            if len(values) > MAX_SWEEP_VALUES:
                raise ValueError(f"the {name} sweep has more than {MAX_SWEEP_VALUES} values")
            if len(self.swept_values(name)) + 1 < FEWEST_SWEEP_VALUES[name]:
                raise ValueError(
                    f"the {name} sweep has too few values: it needs {FEWEST_SWEEP_VALUES[name]}"
                    " different ones, the baseline included"
                )
        if any(max(repeats) > 10 for repeats in self.swept_values("supercell")):
            raise ValueError("a supercell is given by its repeats along each vector, at most 10")
        return self

    @model_validator(mode="after")
    def _pressures_make_sense(self) -> Self:
        if self.fit.thermal:
            raise ValueError("fit.thermal is for measured tables; set `thermal` or `phonons`")
        covered = self.strain.pressures
        for pressure in (self.elastic and self.elastic.pressures) or []:
            if covered and not covered[0] <= pressure <= covered[-1]:
                raise ValueError(
                    f"elastic.pressures holds {pressure:g} GPa, which is outside strain.pressures"
                )
        return self

    @property
    def named_pressures(self) -> list[float]:
        """All pressures that `strain`, `relax` and `elastic` name, in rising order."""
        elastic = (self.elastic and self.elastic.pressures) or []
        start = [] if self.strain.pressures else [self.relax.pressure or 0.0]
        named = sorted({*(self.strain.pressures or []), *elastic, *start})
        return named if any(named) else []

    @property
    def pressure_range(self) -> tuple[float, float] | None:
        """What the curve must cover, unless `strain` gives its range in volume."""
        strain, named = self.strain, self.named_pressures
        if strain.volume or strain.linear or strain.volumes or len(named) < 2:
            return None
        return named[0], named[-1]

    @property
    def relax_pressure(self) -> float:
        if self.relax.pressure is not None:
            return self.relax.pressure
        return self._in_range(0.0)

    @property
    def reference_pressure(self) -> float:
        """The pressure about which the curve is analysed, if it holds no minimum."""
        holds_zero = self.pressure_range and not self._in_range(0.0)
        return 0.0 if holds_zero else self._in_range(self.relax_pressure)

    def _in_range(self, pressure: float) -> float:
        lowest, highest = self.pressure_range or (pressure, pressure)
        return min(max(pressure, lowest), highest)

    def swept_values(self, name: SweepName) -> list[Any]:
        """Return the different values of a sweep, less the baseline, which runs anyway."""
        values = self.sweeps.asked().get(name, [])
        if name == "supercell":
            return sorted({as_triple(size) for size in values} - {(1, 1, 1)})
        if name == "kpoints":
            return [v for v in dict.fromkeys(values) if v != self.engine.baseline(name)]
        baseline = self.engine.baseline(name) or 0
        return sorted(value for value in set(values) if abs(value - baseline) > 1e-4 * abs(value))

    def analysis_options(self) -> AnalysisOptions:
        return AnalysisOptions(
            **{name: getattr(self, name) for name in AnalysisOptions.model_fields}
        )


def engine_section(engine: Any) -> Any:
    """Return the whole section that a short form such as "vasp" or "emt" stands for."""
    if engine in ("vasp", "espresso", "ase"):
        return {"type": engine}
    if isinstance(engine, dict):
        return {"type": "ase", **engine} if "calculator" in engine else engine
    return engine if isinstance(engine, AnyEngine) else {"type": "ase", "calculator": engine}


def as_triple(size: int | Mesh) -> Mesh:
    return (size, size, size) if isinstance(size, int) else size


class StructureEntry(Options):
    path: str
    """A file or a glob, relative to the spec."""
    name: str | None = None
    tags: TextList = []
    material_id: MaterialId = None
    """Your own identifier of the one structure in this file, such as mp-149."""
    metadata: Metadata = {}
    """Your own keys and values, which are stored with the results of these structures."""


class Spec(Recipe):
    structures: Annotated[
        list[StructureEntry],
        BeforeValidator(
            lambda given: [{"path": e} if isinstance(e, str) else e for e in _as_list(given)],
            json_schema_input_type=str | list[str | StructureEntry],
        ),
        Field(min_length=1),
    ]
