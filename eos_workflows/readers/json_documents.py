"""JSON as programs and database dumps write it."""

import json
import re
from typing import Any

from eos_workflows.errors import InputError


def looks_like_json(head: bytes) -> bool:
    """Whatever the encoding. A table may begin with a bracket too, as in "[A^3] [eV]"."""
    return bool(re.match(rb'\{["}]|\[[\[{\]]', re.sub(rb"[\s\x00\x80-\xff]", b"", head[:400])))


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
