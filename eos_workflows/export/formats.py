"""The formats of an export: how each holds a result, and what it changes or leaves out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from eos_workflows.documents.result import Result
from eos_workflows.eos import FORMS
from eos_workflows.export import documents
from eos_workflows.export.elasticity import elasticity_document


class Change(NamedTuple):
    """A way in which a result's document says something else, or less, than the result."""

    code: str
    message: str
    detail: str = ""
    """What it comes to for this result."""


Check = Callable[[Result], Change | None]


@dataclass(frozen=True)
class DocumentFormat:
    convert: Callable[[Result], dict[str, Any]]
    key: str
    """The field by which a collection knows a document again."""
    unused_fields: Sequence[str] = ()
    """Most of an export's time goes into reading, so these are best left in the database."""
    checks: Sequence[Check] = ()
    result_id: str = "eos_workflows.id"
    """The field that holds the id of the document's result."""

    def changes(self, result: Result) -> Iterator[Change]:
        return filter(None, (check(result) for check in self.checks))


def _fixed_shape(result: Result) -> Change | None:
    if not (result.fixed_shape_fit and result.fit):
        return None
    return Change(
        "fixed_shape",
        "This format gets the curve at a fixed cell shape, while the result relaxed the shape."
        " The format emmet keeps the result's curve.",
        f"B0 {result.fixed_shape_fit.b0:.4g} GPa in place of {result.fit.b0:.4g}",
    )


def _named_forms(result: Result) -> Change | None:
    if not (result.headline and result.headline.is_estimate and result.fit):
        return None
    fitted, shown = f"{result.fit.b0:.4g}", f"{result.headline.b0:.4g}"
    return Change(
        "named_forms",
        "The format holds fits of named forms, while the result leads with an estimate that is"
        " free of any form. The estimate is under the added key eos_workflows.",
        f"B0 {fitted} GPa {'in both' if fitted == shown else f'in place of {shown}'}",
    )


def _other_form(result: Result) -> Change | None:
    if result.fit is None or FORMS[result.fit.form].latimer:
        return None
    message = "The format has eight forms, and the one that the result reports is not among them."
    return Change("other_form", message, f"the form {result.fit.form}")


def _error_bars(result: Result) -> Change:
    return Change(
        "no_error_bars",
        "The format has no fields for error bars or metadata. They are under the added key"
        " eos_workflows, which emmet's own classes drop.",
    )


def _made_up_id(result: Result) -> Change | None:
    if (id_ := documents.emmet_id(result)) in (result.material_id, result.name, *result.aliases):
        return None
    message = "emmet needs a material_id such as mp-149, so one was made from the result's id."
    return Change("made_up_id", message, f"the id {id_}")


def _elastic(result: Result) -> Change | None:
    message = "The elastic tensor is left out. The format emmet-elasticity holds it."
    return Change("without_tensor", message) if result.elastic else None


def _thermal(result: Result) -> Change | None:
    message = "The thermal properties are left out. The format jsonl holds them."
    return Change("without_thermal", message) if result.thermal else None


def _tensors_under_pressure(result: Result) -> Change | None:
    message = "The tensors under pressure are left out. The format jsonl holds them."
    has_some = result.elastic and result.elastic.under_pressure
    return Change("without_pressures", message) if has_some else None


_LARGE = ["points", "corrections", "phonons", "curve_points.settings", "calculations"]
_OTHER_FITS = [f"fits.{name}" for name, form in FORMS.items() if not form.latimer]
_OF_CURVES = [_error_bars, _elastic, _thermal]

DOCUMENT_FORMATS: dict[str, DocumentFormat] = {
    "jsonl": DocumentFormat(lambda result: result.model_dump(mode="json"), "id", result_id="id"),
    "mp": DocumentFormat(
        documents.materials_project_document,
        "task_id",
        [*_LARGE, *_OTHER_FITS],
        [
            _fixed_shape,
            lambda r: None if r.fixed_shape_fit else _named_forms(r),
            _other_form,
            *_OF_CURVES,
        ],
    ),
    "emmet": DocumentFormat(
        documents.emmet_document,
        "task_id",
        [*_LARGE, *_OTHER_FITS],
        [_named_forms, _other_form, _made_up_id, *_OF_CURVES],
    ),
    "emmet-elasticity": DocumentFormat(
        elasticity_document,
        "material_id",
        [*_LARGE, "fits"],
        [_made_up_id, _error_bars, _tensors_under_pressure],
    ),
    "atomate": DocumentFormat(
        documents.atomate_document,
        "eos_workflows.id",
        [*_LARGE, "fits"],
        [_named_forms, *_OF_CURVES],
    ),
}
