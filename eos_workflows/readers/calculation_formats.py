"""The formats that `fit` reads. Those that a file's own marks decide come first."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from eos_workflows.documents.result import SCHEMA_VERSION, Result
from eos_workflows.errors import InputError
from eos_workflows.readers.formats import Format, UserFile
from eos_workflows.readers.gathering import RUN_FORMATS
from eos_workflows.readers.listings.eos_documents import has_eos_documents, read_eos_documents
from eos_workflows.readers.listings.eosfit import eosfit_labels, read_eosfit
from eos_workflows.readers.listings.grepped import grepped_pattern, read_grepped
from eos_workflows.readers.listings.lammps import is_lammps_log, read_lammps_log
from eos_workflows.readers.tables.grid import Grid
from eos_workflows.readers.tables.options import TableOptions
from eos_workflows.readers.tables.recognition import is_table, table_grid

Reader = Callable[[UserFile, TableOptions], Grid | list[Result] | None]
"""None for runs, which are gathered from any number of files and folders."""


def _documents(file: UserFile) -> list[Any]:
    return file.json if isinstance(file.json, list) else [file.json]


def _has_results(file: UserFile) -> bool:
    documents = _documents(file)
    return bool(documents) and all(isinstance(d, dict) and "schema_version" in d for d in documents)


def _read_results(file: UserFile, _: TableOptions) -> list[Result]:
    try:
        documents = _documents(file)
        if any(document["schema_version"] != SCHEMA_VERSION for document in documents):
            raise InputError(
                f"{file.name} was written by another version of eos_workflows; upgrade it."
            )
        return [Result.model_validate(document) for document in documents]
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{file.name} is a damaged result: {place}: {first['msg']}.") from None


TABLE: Format[Reader] = Format(
    "tables as text, JSON or .xlsx (--columns insists that a file is one)", is_table, table_grid
)
FORMATS: list[Format[Reader]] = [
    *(Format[Reader](each.name, each.is_mine, lambda *_: None) for each in RUN_FORMATS),
    Format("saved results", _has_results, _read_results),
    Format(
        "EOS documents of atomate, atomate2, matcalc and the Materials Project",
        has_eos_documents,
        read_eos_documents,
    ),
    Format("LAMMPS logs", is_lammps_log, read_lammps_log),
    Format("EosFit7 data", eosfit_labels, read_eosfit),
    Format("lines grepped from OSZICAR, OUTCAR or pw.x", grepped_pattern, read_grepped),
    TABLE,
]
INSISTING = [*FORMATS[:-1], replace(TABLE, is_mine=lambda _: True)]
