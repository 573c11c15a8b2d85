"""A result as one flat row: for CSV and for pandas."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from eos_workflows.documents.result import Result

if TYPE_CHECKING:
    import pandas

COLUMNS = {
    **dict.fromkeys(["id", "name", "formula", "chemical_system", "status", "form", "basis"], "str"),
    **dict.fromkeys(["v0", "v0_uncertainty", "b0", "b0_uncertainty"], "float64"),
    **dict.fromkeys(["b0_prime", "b0_prime_uncertainty", "e0", "confidence"], "float64"),
    **dict.fromkeys(["a", "b", "c", "alpha", "beta", "gamma"], "float64"),
    "space_group": "str",
    **dict.fromkeys(["natoms", "points_used", "points_total"], "Int64"),
    **dict.fromkeys(["corrections", "warnings"], "object"),
    **dict.fromkeys(["error_code", "error_message"], "str"),
    **dict.fromkeys(["tags", "campaigns", "aliases"], "object"),
}
"""Each column's pandas type; `object` columns hold lists."""

# A spreadsheet runs a cell that starts so. Many locales split cells at semicolons, quoted or not.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]{0,64}[-=+@－＝＋＠])")


def flatten(result: Result) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(COLUMNS)
    for name in ("id", "name", "formula", "chemical_system", "status", "basis", "natoms"):
        row[name] = getattr(result, name)
    if result.fit:
        for name in ("form", "v0", "b0", "b0_prime", "e0"):
            row[name] = getattr(result.fit, name)
    if result.uncertainty:
        for name in ("v0", "b0", "b0_prime"):
            row[f"{name}_uncertainty"] = getattr(result.uncertainty, name)
        row["confidence"] = result.options.fit.confidence
    if result.lattice:
        for name in ("a", "b", "c", "alpha", "beta", "gamma"):
            row[name] = getattr(result.lattice, name)
    if result.error:
        row.update(error_code=result.error.code, error_message=result.error.message)
    row.update(
        space_group=result.space_group and result.space_group.symbol,
        points_used=sum(point.used for point in result.points),
        points_total=len(result.points),
        corrections=[name for name, done in result.corrections.items() if done.applied],
        warnings=list(dict.fromkeys(notice.code for notice in result.warnings)),
        tags=list(result.tags),
        campaigns=list(result.campaigns),
        aliases=list(result.aliases),
    )
    return row


def to_dataframe(results: Iterable[Result]) -> "pandas.DataFrame":
    """A row for each result, failed ones too, with the columns of the CSV export."""
    import pandas

    frame = pandas.DataFrame(map(flatten, results), columns=list(COLUMNS))
    # Before pandas 3, converting to `str` would turn a missing value into the word "None".
    return frame.astype({name: kind for name, kind in COLUMNS.items() if kind != "str"})


def csv_line(result: Result) -> str:
    return ",".join(map(_cell, flatten(result).values()))


def _cell(value: Any) -> str:
    """Text is always quoted and a missing value never, which is how databases tell them apart."""
    if isinstance(value, int | float):
        return repr(value)
    text = ";".join(value) if isinstance(value, list) else value
    if not text:
        return ""
    inert = _FORMULA_START.sub(r"\1'", text.replace("\0", ""))
    return '"' + inert.replace('"', '""') + '"'
