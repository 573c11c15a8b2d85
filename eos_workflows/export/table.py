"""A result as one flat row: for CSV and for pandas."""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from eos_workflows.analysis.coverage import unchecked_of, unchecked_phrase
from eos_workflows.documents.result import Result, Status
from eos_workflows.errors import InputError
from eos_workflows.export.estimate_columns import ESTIMATE_COLUMNS, estimate_cells
from eos_workflows.export.property_columns import PROPERTY_COLUMNS, property_cells
from eos_workflows.export.variants import Variants, engine_of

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
    "unchecked": "object",
    **dict.fromkeys(["unchecked_note", "engine"], "str"),
    **PROPERTY_COLUMNS,
    **ESTIMATE_COLUMNS,
    **dict.fromkeys(["material_id", "created_at", "updated_at"], "str"),
    "cost_calculations": "Int64",
    "cost_seconds": "float64",
    "supersedes": "object",
    "variant": "str",
}
"""Each column's pandas type; `object` columns hold lists.

`variant` stays the last of these. After it comes a column for each key of the results' metadata.
"""

# A spreadsheet runs a cell that starts so. Many locales split cells at semicolons, quoted or not.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]{0,64}[-=+@－＝＋＠])")


def each_of(results: Result | Iterable[Result]) -> Iterator[Result]:
    """Yield each of several results, or the one result that is given."""
    alone = isinstance(results, Result) or not isinstance(results, Iterable)
    for result in [results] if alone else results:
        if not isinstance(result, Result):
            raise InputError(
                "This needs results, as from `compute`, `analyse` or `fit_files`, and was given a"
                f" {type(result).__name__}."
            )
        yield result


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
        unchecked=list(unchecked_of(result)),
        unchecked_note=unchecked_phrase(result),
        engine=engine_of(result),
        material_id=result.material_id,
        created_at=result.created_at and result.created_at.isoformat(),
        updated_at=result.updated_at and result.updated_at.isoformat(),
        supersedes=list(result.supersedes),
    )
    if cost := result.cost:
        seconds = None if cost.untimed else cost.seconds  # a part must not pass for the total
        row.update(cost_calculations=cost.calculations, cost_seconds=seconds)
    return row | property_cells(result) | estimate_cells(result)


def _metadata_cells(result: Result) -> dict[str, Any]:
    return {f"metadata.{key}": value for key, value in result.metadata.items()}


def to_dataframe(results: Result | Iterable[Result]) -> "pandas.DataFrame":
    """Return a table with a row for each result, failed ones included.

    Args:
        results: One result or many.

    Returns:
        A pandas `DataFrame` with the columns of the CSV export, in Å, eV and GPa.
    """
    import pandas

    rows, variants = [], Variants()
    for result in each_of(results):
        rows.append(flatten(result) | _metadata_cells(result))
        variants.add(result)
    for row, variant in zip(rows, variants.texts(), strict=True):
        row["variant"] = variant or None
    frame = pandas.DataFrame(rows, columns=None if rows else list(COLUMNS))
    for name in frame.columns.difference(list(COLUMNS)):
        # One missing value would turn whole numbers into floats, and change the long ones.
        values = [row.get(name) for row in rows]
        if {type(value) for value in values} == {int, type(None)}:
            frame[name] = pandas.array(values, dtype="Int64")
    # Before pandas 3, converting to `str` would turn a missing value into the word "None".
    return frame.astype({name: kind for name, kind in COLUMNS.items() if kind != "str"})


def csv_lines(results: Iterable[Result]) -> Iterator[tuple[str, Status | None]]:
    """Yield the heading, and then each result's line with its status.

    `variant` and the keys of the metadata are known only after the last result, so the lines wait
    in a file until then.
    """
    variants = Variants()
    keys: dict[str, None] = {}
    with tempfile.TemporaryFile("w+", encoding="ascii") as waiting:
        for result in results:
            variants.add(result)
            cells = {
                key: _cell(
                    json.dumps(value, ensure_ascii=False)
                    if isinstance(value, list | dict)
                    else value
                )
                for key, value in _metadata_cells(result).items()
            }
            keys |= dict.fromkeys(cells)
            print(json.dumps([csv_line(result), cells, result.status]), file=waiting)
        yield ",".join([*COLUMNS, *map(_cell, keys)]), None
        waiting.seek(0)
        for entry, variant in zip(waiting, variants.texts(), strict=True):
            line, cells, status = json.loads(entry)
            yield ",".join([line + _cell(variant), *(cells.get(key, "") for key in keys)]), status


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
