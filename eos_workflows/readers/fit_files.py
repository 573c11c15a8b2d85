"""Results from files: tables, VASP runs, or results that were saved as JSON."""

import hashlib
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from eos_workflows.aliases import PathLike
from eos_workflows.analysis.pipeline import analyse, analyse_again
from eos_workflows.crystals.formulas import reduced_formula
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.result import SCHEMA_VERSION, Result, Subject
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.dataset import Dataset
from eos_workflows.readers.json_documents import parse_json
from eos_workflows.readers.runs.series import one_curve
from eos_workflows.readers.tables.grid import Grid, grid_of
from eos_workflows.readers.tables.json_tables import json_grid
from eos_workflows.readers.tables.options import TableOptions
from eos_workflows.readers.tables.reader import read_table
from eos_workflows.readers.text import MAX_TEXT_BYTES, decode, read_bytes, shown
from eos_workflows.readers.vasp.folders import RunFiles, find_runs, run_of_file
from eos_workflows.readers.vasp.many_runs import Progress, read_runs, runs_of_tasks
from eos_workflows.readers.vasp.runs import MAX_TASK_BYTES
from eos_workflows.readers.vasp.task_documents import task_documents_in
from eos_workflows.wording import some_of

STANDARD_INPUT = "-"
_SUFFIXES = re.compile(r"(\.(dat|txt|csv|tsv|xlsx|json|out))?(\.(gz|bz2|xz))?$", re.I)


class NotATable(InputError):
    """Table options were given for something else."""


def fit_files(
    paths: PathLike | Iterable[PathLike],
    table: TableOptions | None = None,
    options: AnalysisOptions | None = None,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Fit one table, the VASP runs in some folders, or the points of a saved result.

    The path "-" is standard input. A saved result keeps the options that are not set. `progress` is
    called with the number of runs read so far and their total.
    """
    first, *others = _read(paths, table or TableOptions(), False, workers, progress)
    if others:
        raise InputError(f"The file holds {len(others) + 1} results, but a fit takes one.")
    return _fit(first, options)


def read_results(
    paths: PathLike | Iterable[PathLike],
    table: TableOptions | None = None,
    options: AnalysisOptions | None = None,
    *,
    progress: Progress | None = None,
) -> list[Result]:
    """Like `fit_files`, but a table of many systems gives a result for each.

    Saved results are taken as they are, unless there are `options` to fit them again with.
    """
    return [
        item if isinstance(item, Result) and options is None else _fit(item, options)
        for item in _read(paths, table or TableOptions(), True, None, progress)
    ]


def _read(
    given: PathLike | Iterable[PathLike],
    table: TableOptions,
    split: bool,
    workers: int | None,
    progress: Progress | None,
) -> list[Dataset] | list[Result]:
    names = [given] if isinstance(given, str | os.PathLike) else list(given)
    paths = list(dict.fromkeys(Path(name) for name in names))
    if not paths:
        raise InputError("Name a table, or folders of VASP runs.")
    found: list[RunFiles] = []
    tasks, task_files, strays = [], [], []
    for path in paths:
        if path.is_dir():
            if runs := find_runs(path, alone=len(paths) == 1):
                found += runs
            else:
                strays.append(path)
        elif path.is_file() and (run := run_of_file(path)):
            found.append(run)
        elif len(paths) > 1 and path.exists() and ".json" not in path.suffixes:
            strays.append(path)
        elif documents := task_documents_in(content := _content(path, table.sheet)):
            tasks += runs_of_tasks(documents, shown(path))
            task_files.append(shown(path))
        elif len(paths) > 1:
            strays.append(path)
        elif results := _saved_results(content, path):
            _refuse_table_options(table, "a saved result")
            return results
        else:
            grid = content if isinstance(content, Grid) else json_grid(content, shown(path))
            return read_table(grid, _name(path), table, split=split)
    if not found and not tasks:
        raise _nothing_found(paths)
    _refuse_table_options(table, "VASP runs")
    notices = []
    if strays:
        message = f"Passed over, as holding no VASP run: {some_of(map(shown, strays))}."
        notices.append(Notice(code="not_a_run", message=message))
    found = list({(run.main or run.folder).resolve(): run for run in found}.values())
    files = [shown(run.main or run.folder) for run in found] + task_files
    name = _name(Path(os.path.commonpath([path.resolve() for path in paths])))
    return [one_curve(read_runs(found, workers, progress) + tasks, name, files, notices)]


def _content(path: Path, sheet: str | None) -> Any:
    """A file's grid of cells, or its value if it is JSON."""
    if str(path) == STANDARD_INPUT:
        name, data = "standard input", read_bytes(sys.stdin.buffer, MAX_TEXT_BYTES)  # type: ignore[arg-type]
    else:
        limit = MAX_TASK_BYTES if ".json" in path.suffixes else MAX_TEXT_BYTES
        name, data = shown(path), read_bytes(path, limit)
    start = re.sub(rb"[\s\x00\x80-\xff]", b"", data[:400])
    if re.match(rb'\{["}]|\[[\[{\]]', start):
        return parse_json(decode(data, name), name)
    if start.startswith((b"vasp.", b"<?xml")):
        raise InputError(
            f"{name} is no table. A VASP output is recognised by having OUTCAR, or vasprun and "
            ".xml, in its name."
        )
    return grid_of(data, name, sheet)


def _name(path: Path) -> str:
    name = "stdin" if str(path) == STANDARD_INPUT else shown(path.name)
    return _SUFFIXES.sub("", name) or name


def _nothing_found(paths: list[Path]) -> InputError:
    if len(paths) > 1 and not any(path.is_dir() for path in paths):
        return InputError(
            f"A fit takes one table, but {len(paths)} files were named: {some_of(map(str, paths))}."
        )
    return InputError(
        f"There is no vasprun.xml, OUTCAR or task.json in or under {some_of(map(str, paths))}. "
        "To fit a table, name the file itself."
    )


def _refuse_table_options(table: TableOptions, what: str) -> None:
    if given := table.model_dump(exclude_defaults=True):
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        raise NotATable(f"{flags}: only for tables, not for {what}.")


def _saved_results(content: Any, path: Path) -> list[Result]:
    documents = content if isinstance(content, list) else [content]
    if not all(isinstance(item, dict) and "schema_version" in item for item in documents):
        return []
    if any(document["schema_version"] != SCHEMA_VERSION for document in documents):
        raise InputError(f"{path} was written by another version of eos_workflows; upgrade it.")
    try:
        return [Result.model_validate(document) for document in documents]
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path} is a damaged result: {place}: {first['msg']}.") from None


def _fit(data: Dataset | Result, options: AnalysisOptions | None) -> Result:
    if isinstance(data, Result):
        return analyse_again(data, _over_saved(data.options, options or AnalysisOptions()))
    subject = Subject(
        id=_content_id(data),
        name=data.name,
        formula=reduced_formula(data.composition) if data.composition else None,
        composition=data.composition,
        natoms=data.natoms,
        basis=data.basis,
        source=data.source,
    )
    return analyse(data.points, subject, options, data.notices)


def _over_saved(saved: AnalysisOptions, given: AnalysisOptions) -> AnalysisOptions:
    changes = {
        "fit": given.fit.given(),
        "corrections": given.corrections.given(),
        "thermal": given.thermal or saved.thermal,
    }
    try:
        return AnalysisOptions.model_validate(saved.under(changes))
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"The options do not suit those of the saved result. {cause}") from None


def _content_id(data: Dataset) -> str:
    """The same numbers get the same id, wherever and in whatever form they are kept."""
    rows = sorted(
        " ".join(
            "" if value is None else f"{value:.9g}"
            for value in (p.volume, p.energy, p.pressure, p.sigma_energy, p.sigma_pressure)
        )
        for p in data.points
        if p.used
    ) or [data.name]
    content = "\n".join([data.basis, *sorted(data.composition), *rows])
    return hashlib.sha256(content.encode()).hexdigest()[:24]
