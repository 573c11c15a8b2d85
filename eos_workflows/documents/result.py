"""The result document: what is stored, printed, exported and reported."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, Self

from eos_workflows.documents.axes import Axis
from eos_workflows.documents.base import Document
from eos_workflows.documents.conveniences import EvaluatesItsCurve, ShowsItself
from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.elastic import Elastic
from eos_workflows.documents.estimate import CurveEstimate
from eos_workflows.documents.fit import ErrorPart, FitSummary, Uncertainty
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.phonons import Phonons
from eos_workflows.documents.point import Point
from eos_workflows.documents.precision import PrecisionSummary
from eos_workflows.documents.pressure import PressureState
from eos_workflows.documents.provenance import COMPUTED, CalculationSummary, Cost
from eos_workflows.documents.thermal import ThermalSummary
from eos_workflows.documents.thermal_fit import ThermalFit
from eos_workflows.errors import SetupError
from eos_workflows.notices import Notice

SCHEMA_VERSION = 1

Status = Literal["ok", "warning", "failed"]


def check_version(document: Mapping[str, Any]) -> None:
    version = document.get("schema_version", SCHEMA_VERSION)
    if version > SCHEMA_VERSION:
        raise SetupError(
            f"A stored document has schema_version {version}, and this release of eos_workflows"
            f" reads up to {SCHEMA_VERSION}. Upgrade eos_workflows; nothing was changed."
        )


class ConventionalLattice(Document):
    """The conventional cell at V0, in Å and degrees."""

    a: float
    b: float
    c: float
    alpha: float
    beta: float
    gamma: float
    uncertainty: dict[str, float] = {}
    """Half-widths of a, b and c."""


class SpaceGroup(Document):
    symbol: str
    number: int


class Subject(Document):
    """What a set of points describes, and what else is known of it. A new analysis keeps all."""

    id: str
    name: str = ""
    aliases: list[str] = []
    """Other names under which the same structure and settings were submitted."""
    material_id: str | None = None
    """The user's own identifier of the material, such as mp-149."""
    metadata: dict[str, Any] = {}
    """The user's own keys and values."""
    campaigns: list[str] = []
    tags: list[str] = []
    formula: str | None = None
    """Reduced formula, as pymatgen writes it."""
    composition: dict[str, int] = {}
    """Atoms of each element in the base cell."""
    natoms: int | None = None
    basis: Literal["atom", "cell"] = "atom"
    """What volumes and energies are given for."""
    settings: dict[str, Any] = {}
    """A workflow's `engine`, `strain`, `relax` and `sweeps`, as they were asked for."""
    source: dict[str, Any] = {}
    """The files that were read, with the columns and units taken; or the structure's origin."""
    fw_ids: list[int] = []
    calculations: list[CalculationSummary] = []
    """Every calculation that a workflow used, on the curve or not."""
    cost: Cost | None = None
    supersedes: list[str] = []
    """The ids of the stored results that this one holds all of, and replaces in listings."""
    created_at: datetime | None = None
    """When it was first computed or stored. Earlier releases did not record this."""
    updated_at: datetime | None = None
    """When its stored document last changed."""
    measured: dict[str, ErrorPart] = {}
    """Errors that a stage has measured, by setting. They replace the analysis's own estimates."""
    relaxed_cell: Point | None = None
    """The end of the initial relaxation, without its structure: a direct measurement of V0."""
    fixed_shape_points: list[Point] = []
    """The isotropic set, without its structures, where the reported curve relaxed the shape."""
    pressures: list[float] = []
    """The pressures that the spec names, in GPa. The curve is reported over their range."""
    relax_pressure: float = 0.0
    """The pressure of the initial relaxation, in GPa."""
    reference_pressure: float = 0.0
    """Zero, unless the curve holds no minimum. It is then analysed about this pressure, in GPa."""
    elastic: Elastic | None = None
    phonons: Phonons | None = None
    """What `thermal` is computed from, at any temperature and pressure."""
    precision: PrecisionSummary | None = None
    """The target that the runs were chosen for, and whether they reach it."""
    extras: dict[str, Any] = {}
    """What stages of the user's own found."""

    @property
    def is_from_files(self) -> bool:
        """Whether its points were read from the user's files, and not computed by a plan."""
        return bool(self.source) and self.source.get("kind") != COMPUTED

    def about(self, pressure: float) -> Self:
        """Return it with this reference pressure, and its cells as `Point.about` gives them."""
        update = {
            "reference_pressure": pressure,
            "relaxed_cell": self.relaxed_cell and self.relaxed_cell.about(pressure),
            "fixed_shape_points": [point.about(pressure) for point in self.fixed_shape_points],
        }
        return self.model_copy(update=update)


class EnthalpyFit(Document):
    """The analysis of H = E + pV at the reference pressure p, for a curve without a minimum.

    Each field is like the result's own, but V0, B0 and the lattice are those at p, and E0 is H.
    """

    estimate: CurveEstimate | None = None
    fit: FitSummary
    fits: dict[str, FitSummary] = {}
    fixed_shape_fit: FitSummary | None = None
    uncertainty: Uncertainty | None = None
    lattice: ConventionalLattice | None = None
    axes: dict[str, Axis] = {}


class Result(ShowsItself, EvaluatesItsCurve, Subject):
    schema_version: int = SCHEMA_VERSION
    status: Status
    error: Notice | None = None
    """Why the status is "failed"."""
    chemical_system: str | None = None
    """Elements in alphabetical order, joined by hyphens."""
    estimate: CurveEstimate | None = None
    """The curve that all energies and stresses imply. Results of earlier releases have none."""
    fit: FitSummary | None = None
    """None if the result failed, or if its curve holds no minimum and `enthalpy` describes it."""
    enthalpy: EnthalpyFit | None = None
    under_pressure: list[PressureState] = []
    """The static crystal at pressures across the range that the spec asked for."""
    fits: dict[str, FitSummary] = {}
    fixed_shape_fit: FitSummary | None = None
    """The fit of `fixed_shape_points`."""
    uncertainty: Uncertainty | None = None
    points: list[Point] = []
    """Every point as it was given; with `options`, all that is needed to analyse them again."""
    curve_points: list[Point] = []
    """What the reported fit saw, by volume and after corrections, without the structures."""
    corrections: dict[str, Correction] = {}
    warnings: list[Notice] = []
    input_warnings: list[Notice] = []
    """Those of `warnings` that came with the points, and that a new analysis keeps."""
    structure: dict[str, Any] | None = None
    """The structure at V0 or at the reference pressure, for pymatgen's `Structure.from_dict`."""
    lattice: ConventionalLattice | None = None
    space_group: SpaceGroup | None = None
    axes: dict[str, Axis] = {}
    """The linear moduli of a, b and c, where they were measured or the shape was relaxed."""
    thermal: ThermalSummary | None = None
    thermal_fit: ThermalFit | None = None
    """The fit of measured P-V-T data. `fit` is then its reference isotherm."""
    options: AnalysisOptions = AnalysisOptions()
    versions: dict[str, str] = {}

    def as_dict(self) -> dict[str, Any]:
        """Return plain data, in the form in which monty and jobflow store objects."""
        return {"@module": __name__, "@class": "Result", **self.model_dump(mode="json")}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """Return the result that `as_dict` was taken from."""
        return cls.model_validate(content)

    def about_reference(self) -> Self:
        """Return the ordinary result of the enthalpy for a curve without a minimum, else itself."""
        if self.enthalpy is None:
            return self
        pressure = self.reference_pressure
        points = {
            name: [point.about(pressure) for point in getattr(self, name)]
            for name in ("points", "curve_points")
        }
        return self.about(pressure).model_copy(
            update={**dict(self.enthalpy), **points, "enthalpy": None}
        )

    def with_input_warnings(self, notices: Sequence[Notice]) -> Self:
        """Return the result with warnings about its input, which a new analysis keeps."""
        lasting = [*self.input_warnings, *notices]
        warnings = [*lasting, *(each for each in self.warnings if each not in lasting)]
        status = "warning" if notices and (self.fit or self.enthalpy) else self.status
        update = {"input_warnings": lasting, "warnings": warnings, "status": status}
        return self.model_copy(update=update)
