"""Results from files: tables, finished runs, or results that were saved as JSON."""

import hashlib
import math
import os
import re
from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from eos_workflows.aliases import PathLike
from eos_workflows.analysis.pipeline import analyse, analyse_again
from eos_workflows.crystals.formulas import reduced_formula
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.documents.result import Result, Subject
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.dataset import Dataset
from eos_workflows.readers.formats import STANDARD_INPUT, UserFile
from eos_workflows.readers.gathering import gather
from eos_workflows.readers.guards import charge_notices, conditions_in
from eos_workflows.readers.known_formats import TABLE, format_of, unknown_format
from eos_workflows.readers.phonopy_qha.folder import (
    is_qha_folder,
    read_qha_folder,
    refuse_loose_files,
    require_table,
)
from eos_workflows.readers.runs.run import Progress
from eos_workflows.readers.series import curves_of
from eos_workflows.readers.tables.grid import Grid
from eos_workflows.readers.tables.options import NotATable, TableOptions
from eos_workflows.readers.tables.reader import read_table
from eos_workflows.readers.tables.recognition import is_doubtful
from eos_workflows.readers.text import MAX_OUTPUT_BYTES, MAX_TEXT_BYTES, shown, unpacked_name
from eos_workflows.wording import some_of

_SUFFIXES = re.compile(r"\.(dat|txt|csv|tsv|xlsx|json|out|traj|db|xyz|extxyz)$", re.I)
_LABELS = {"aliases", "campaigns", "tags", "fw_ids", "supersedes"}
_SAME_RESULT = 1e-4
"""Relative. Outputs print rounded cells and settings."""


def fit_files(
    paths: PathLike | Iterable[PathLike],
    table: TableOptions | None = None,
    options: AnalysisOptions | None = None,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Fit one material from a table, from finished runs, or from the points of a saved result.

    Args:
        paths: One or more files or folders. The path "-" is standard input.
        table: The columns, units and number of atoms, where a table's header does not give them.
        options: How to correct and fit the points. A saved result keeps those that are not set.
        workers: How many processes read the runs.
        progress: A function that is called with the number of runs read so far and their total.

    Returns:
        The result, in Å³, eV and GPa. It is per atom if the number of atoms is known, and per cell
        otherwise.
    """
    first, *others = _read(paths, table or TableOptions(), options, False, workers, progress)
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
    """Return a result for each material in some tables, runs or saved results.

    Args:
        paths: One or more files or folders.
        table: The columns, units and number of atoms, where a table's header does not give them.
        options: How to correct and fit the points. Without them, saved results are taken as they
            are.
        progress: A function that is called with the number of runs read so far and their total.

    Returns:
        The results, each like that of `fit_files`.
    """
    return [
        item if isinstance(item, Result) and options is None else _fit(item, options)
        for item in _read(paths, table or TableOptions(), options, True, None, progress)
    ]


def _read(
    given: PathLike | Iterable[PathLike],
    table: TableOptions,
    options: AnalysisOptions | None,
    split: bool,
    workers: int | None,
    progress: Progress | None,
) -> list[Dataset] | list[Result]:
    names = [given] if isinstance(given, str | os.PathLike) else list(given)
    paths = list(dict.fromkeys(Path(name) for name in names))
    if not paths:
        raise InputError("Name a table, or the files or folders of some runs.")
    refuse_loose_files(paths)
    files = [
        UserFile(path, MAX_OUTPUT_BYTES if ".json" in path.suffixes else MAX_TEXT_BYTES)
        for path in paths
    ]
    if len(files) == 1 and not paths[0].is_dir():
        file = files[0]
        known = format_of(file, "calculations")
        if table.columns and not (known and (known.runs or known.curves)):
            known = TABLE
        if not known:
            raise unknown_format(file, "calculations")
        content = known.curves(file, table) if known.curves else None
        if isinstance(content, Grid):
            content.notices.extend(known.notices())
            if known.signs:
                charge = conditions_in(file.text, known.signs).charge
                content.notices.extend(charge_notices({file.name: charge}))
            isotherm = not (options and options.fit.thermal)
            try:
                return read_table(content, _name(paths[0]), table, split=split, isotherm=isotherm)
            except InputError:
                if known is TABLE and table == TableOptions() and is_doubtful(content):
                    raise unknown_format(file, "calculations") from None
                raise
        if content is not None:
            _refuse_table_options(table, "a saved result")
            return content
    name = _name(Path(os.path.commonpath([path.resolve() for path in paths])))
    if len(paths) == 1 and is_qha_folder(paths[0]):
        return [read_qha_folder(paths[0], name, table)]
    if not (series := gather(files, name, workers, progress)):
        require_table(paths)
        raise _nothing_found(paths)
    _refuse_table_options(table, f"{series.code.noun}s", but={"formula", "where"})
    return curves_of(series, table.formula, table.where, split=split)


def _name(path: Path) -> str:
    name = "stdin" if path.name == STANDARD_INPUT else shown(path.name)
    return _SUFFIXES.sub("", unpacked_name(name)) or name


def _nothing_found(paths: list[Path]) -> InputError:
    named = some_of(map(str, paths))
    if any(path.is_dir() for path in paths):
        return InputError(
            "There is no output of VASP, pw.x, ABINIT, CASTEP, FHI-aims, GPAW or ASE in or under "
            f"{named}. To fit a table or a log, name the file itself."
        )
    if len(paths) > 1:
        return InputError(f"A fit takes one table, but {len(paths)} files were named: {named}.")
    return InputError(f"{named} holds no energies. For a structure, `run` computes them.")


def _refuse_table_options(table: TableOptions, what: str, but: set[str] | None = None) -> None:
    if given := table.model_dump(exclude_defaults=True, exclude=but):
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        raise NotATable(f"{flags}: only for tables, not for {what}.")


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
        phonons=data.phonons,
    )
    if data.workflow:
        return _as_workflow(data, data.workflow, subject, options or AnalysisOptions())
    return analyse(data.points, subject, options, data.notices)


def _as_workflow(data: Dataset, stored: Result, own: Subject, given: AnalysisOptions) -> Result:
    """Return the result of points read from outputs, with what their workflow knew besides."""
    findings = Subject.model_fields.keys() - (own.model_fields_set - {"phonons"}) - _LABELS
    subject = own.model_copy(update={name: getattr(stored, name) for name in findings})
    codes = {notice.code for notice in data.notices}
    notices = [*data.notices, *(n for n in stored.input_warnings if n.code not in codes)]
    result = analyse(data.points, subject, stored.options, notices)
    old, new = stored.fit, result.fit
    if new and not (
        old
        and math.isclose(old.v0, new.v0, rel_tol=_SAME_RESULT)
        and math.isclose(old.b0, new.b0, rel_tol=10 * _SAME_RESULT)
    ):
        found = f"V0 = {old.v0:.6g} Å³/atom and B0 = {old.b0:.5g} GPa" if old else "no fit"
        message = (
            f"These outputs do not give the workflow's own result, which has {found}. Some may "
            "have changed since, or lie in the folder of another workflow that shares them."
        )
        result = result.with_input_warnings([Notice(code="not_on_curve", message=message)])
    options = _over_saved(stored.options, given)
    return result if options == stored.options else analyse_again(result, options)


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
    """Return an id made from the numbers alone, wherever and however they are kept."""
    rows = sorted(
        " ".join(
            "" if value is None else f"{value:.9g}"
            for value in (p.volume, p.energy, p.pressure, p.sigma_energy, p.sigma_pressure)
        )
        for p in data.points
        if p.used
    ) or [data.name]
    if data.phonons:
        rows += [f"{v.modes.spectrum('bose').heat(0.0)[0]:.4g}" for v in data.phonons.volumes]
    content = "\n".join([data.basis, *sorted(data.composition), *rows])
    return hashlib.sha256(content.encode()).hexdigest()[:24]
