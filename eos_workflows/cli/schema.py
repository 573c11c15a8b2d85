from enum import StrEnum
from typing import Annotated

import typer

from eos_workflows.cli.options import print_json


class Kind(StrEnum):
    spec = "spec"
    result = "result"


def schema(
    kind: Annotated[Kind, typer.Argument(help="Which document to describe.")],
    _json: Annotated[bool, typer.Option("--json", hidden=True)] = False,
) -> None:
    """Print the JSON Schema of a spec or of a result.

    Example: eos-workflows schema spec > spec.schema.json
    """
    if kind is Kind.spec:
        from eos_workflows.plans.spec import Spec

        described = Spec.model_json_schema()
    else:
        from eos_workflows.documents.result import Result

        described = Result.model_json_schema(mode="serialization")
    print_json({"$schema": "https://json-schema.org/draft/2020-12/schema", **described})
