"""JSON as programs and database dumps write it."""

import json
from typing import Any

from eos_workflows.errors import InputError


def parse_json(text: str, name: str) -> Any:
    """One value; or a list, if there is a value on each line as `mongoexport` writes them."""
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}.") from None
