"""How a result shows itself at a prompt and in a notebook: the `Views` of the documents."""

import textwrap
from typing import TYPE_CHECKING, Any

from eos_workflows.analysis.coverage import unchecked_phrase
from eos_workflows.documents.options import FitOptions
from eos_workflows.documents.result import Result
from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.export.points import points_frame
from eos_workflows.report.format import (
    answer,
    form_name,
    identity,
    name_of,
    origin_of_answer,
    parameters,
    percent,
    printable,
    shorten,
    state_in_words,
    with_uncertainty,
)
from eos_workflows.report.lattice_dynamics import independent_constants
from eos_workflows.report.tables import tables_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["as_html", "as_text", "plot", "points_frame"]

_WIDTH = 110
_OF_OTHER_THINGS = {"enthalpies", "parity", "phase_boundary"}


def as_text(result: Result) -> str:
    about = identity(result)
    lines = [f"{shorten(name_of(result), 60)}{f' ({about})' if about else ''}: {result.status}"]
    lines += [f"  {quantity.symbol:<3} = {quantity}" for quantity in answer(result)[:3]]
    notes = [f"{result.error.code}: {result.error.message}"] if result.error else []
    if result.fit and result.headline and result.headline.is_estimate:
        numbers = (f"{each.symbol} = {each.number}" for each in parameters(result, of_fit=True))
        notes.append(f"{form_name(result.fit.form)} fit: {', '.join(numbers)}")
    elif result.estimate and result.estimate.rough:
        notes += origin_of_answer(result)
    errors = result.headline and result.headline.uncertainty
    if errors and errors.confidence != FitOptions().confidence:
        notes.append(f"Each ± holds at {percent(errors.confidence)}.")
    notes += _property_lines(result)
    if result.fit and (unchecked := unchecked_phrase(result)):
        notes.append(unchecked)
    if codes := dict.fromkeys(notice.code for notice in result.warnings):
        notes.append(f"warnings: {', '.join(codes)}")
    for note in notes:
        indents: dict[str, Any] = {"initial_indent": "  ", "subsequent_indent": "  "}
        lines += textwrap.wrap(printable(note), _WIDTH, max_lines=3, placeholder=" …", **indents)
    return "\n".join(lines)


def _property_lines(result: Result) -> list[str]:
    """Return a line each for the elastic constants, their averages and one thermal state."""
    lines = []
    if elastic := result.elastic:
        widths = elastic.tensor_uncertainty
        constants = ", ".join(
            f"{name} = {with_uncertainty(elastic.tensor[i][j], widths[i][j] if widths else None)}"
            for name, (i, j) in independent_constants([elastic]).items()
        )
        lines.append(f"elastic constants (GPa): {constants}")
        shear, poisson = (
            with_uncertainty(getattr(elastic, key), elastic.uncertainty.get(key))
            for key in ("shear_modulus", "poisson")
        )
        if elastic.stable:
            lines.append(f"polycrystal: shear modulus = {shear} GPa, Poisson's ratio = {poisson}")
    if result.thermal and (state := result.thermal.nearest_to_ambient()):
        lines.append(f"from {result.thermal.model.source}, {state_in_words(state)}")
    return lines


def as_html(result: Result) -> str:
    from eos_workflows.report.templating import templates

    return (
        templates().get_template("notebook.html").render(result=result, tables=tables_of(result, 3))
    )


def plot(result: Result, kind: str, ax: "Axes | None", **options: Any) -> "Axes":
    from eos_workflows.report import plots

    named = (name.removeprefix("plot_") for name in vars(plots) if name.startswith("plot_"))
    kinds = [name for name in named if name not in _OF_OTHER_THINGS]
    if not isinstance(kind, str):
        raise InputError("The kind of plot comes first; give an axis as ax=...")
    if kind not in kinds:
        hint = did_you_mean(kind, kinds)
        raise InputError(f"There is no plot '{kind}'.{hint} The plots are {', '.join(kinds)}.")
    return getattr(plots, f"plot_{kind}")(result, ax, **options)
