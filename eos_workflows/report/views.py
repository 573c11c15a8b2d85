"""How a result shows itself at a prompt and in a notebook: the `Views` of the documents."""

import textwrap
from typing import TYPE_CHECKING, Any

from eos_workflows.analysis.coverage import unchecked_phrase
from eos_workflows.documents.result import Result
from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.export.points import points_frame
from eos_workflows.report.format import (
    answer,
    identity,
    name_of,
    origin_of_answer,
    parameters,
    printable,
    shorten,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["as_html", "as_text", "plot", "points_frame"]

_WIDTH = 100
_OF_OTHER_THINGS = {"enthalpies", "parity", "phase_boundary"}


def as_text(result: Result) -> str:
    about = identity(result)
    lines = [f"{shorten(name_of(result), 60)}{f' ({about})' if about else ''}: {result.status}"]
    lines += [f"  {quantity.symbol:<3} = {quantity}" for quantity in answer(result)[:3]]
    notes = [f"{result.error.code}: {result.error.message}"] if result.error else []
    if result.fit and result.headline and result.headline.is_estimate:
        numbers = (f"{each.symbol} = {each.number}" for each in parameters(result, of_fit=True))
        notes.append(f"{result.fit.form} fit: {', '.join(numbers)}")
    elif result.estimate and result.estimate.rough:
        notes += origin_of_answer(result)
    if result.fit and (unchecked := unchecked_phrase(result)):
        notes.append(unchecked)
    if codes := dict.fromkeys(notice.code for notice in result.warnings):
        notes.append(f"warnings: {', '.join(codes)}")
    for note in notes:
        indents: dict[str, Any] = {"initial_indent": "  ", "subsequent_indent": "  "}
        lines += textwrap.wrap(printable(note), _WIDTH, max_lines=3, placeholder=" …", **indents)
    return "\n".join(lines)


def as_html(result: Result) -> str:
    from eos_workflows.report.templating import templates

    return templates().get_template("notebook.html").render(result=result)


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
