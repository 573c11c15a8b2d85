"""A result's metadata, times and cost, in words for the terminal and for pages."""

import json

from eos_workflows.documents.provenance import Cost
from eos_workflows.documents.result import Result
from eos_workflows.report.format import counted, printable


def provenance_of(result: Result) -> dict[str, str]:
    """Return a line of text for each of these that the result has, by its heading."""
    created, updated = (
        moment and f"{moment:%Y-%m-%d %H:%M %Z}"
        for moment in (result.created_at, result.updated_at)
    )
    lines = {
        "metadata": result.metadata and json.dumps(result.metadata, ensure_ascii=False),
        "cost": result.cost and _cost_text(result.cost),
        "created": created,
        "updated": updated != created and updated,
        "supersedes": ", ".join(result.supersedes),
    }
    return {heading: printable(text) for heading, text in lines.items() if text}


def _cost_text(cost: Cost) -> str:
    calculations = counted(cost.calculations, "calculation")
    if cost.untimed == cost.calculations:
        return calculations
    units = [("h", 3600), ("min", 60)]
    unit, length = next((each for each in units if cost.seconds >= 2 * each[1]), ("s", 1))
    text = f"{calculations} in {cost.seconds / length:,.1f} {unit} of wall time"
    return f"{text}, without {cost.untimed:,} that were not timed" if cost.untimed else text
