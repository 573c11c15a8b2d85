"""Our own results, saved as JSON."""

from typing import Any

from pydantic import ValidationError

from eos_workflows.documents.result import SCHEMA_VERSION, Result
from eos_workflows.errors import InputError
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.tables.options import TableOptions


def _documents(file: UserFile) -> list[Any]:
    return file.json if isinstance(file.json, list) else [file.json]


def has_results(file: UserFile) -> bool:
    documents = _documents(file)
    return bool(documents) and all(isinstance(d, dict) and "schema_version" in d for d in documents)


def read_saved_results(file: UserFile, _: TableOptions) -> list[Result]:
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
