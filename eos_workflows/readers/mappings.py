"""YAML and JSON files that hold settings: specs, LaunchPads and FireWorkers."""

import json
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from eos_workflows.errors import InputError
from eos_workflows.readers.text import read_text

MAX_CHARACTERS = 5_000_000
MAX_VALUES = 500_000
_TAG = "tag:yaml.org,2002:"


def read_mapping(path: Path, text_keys: Collection[str] = ()) -> dict[str, Any]:
    """Read a YAML or JSON file into a dictionary.

    Values under `text_keys` stay as typed, so that the tag 1.10 does not become 1.1.

    Messages quote no line of the file, which may hold a password.
    """
    return parse_mapping(read_text(path), str(path), text_keys)


def parse_mapping(text: str, origin: str, text_keys: Collection[str] = ()) -> dict[str, Any]:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{origin} is too large: the limit is {MAX_CHARACTERS:,} characters.")
    try:
        # YAML reads JSON too, except for the tabs that JSON may be indented with.
        content = _load(text.replace("\t", " ") if _is_json(text) else text, text_keys, origin)
    except MarkedYAMLError as error:
        line = error.problem_mark.line + 1
        problem = str(error.problem)
        if isinstance(error, DuplicateKeyError):
            problem = problem.split(" with value")[0]
        elif "\\t" in problem:
            problem = "YAML is indented with spaces, not tabs"
        elif "alias" in problem + str(error.context) or "tag" in problem:
            problem = "a value that starts with * or ! needs quotes"
        raise InputError(f"{origin}, line {line}: {problem}.") from None
    except InputError:
        raise
    except (YAMLError, RecursionError, ValueError, TypeError):
        raise InputError(f"{origin} is neither YAML nor JSON.") from None
    if not isinstance(content, dict):
        raise InputError(f"{origin} should hold settings as `key: value` lines.")
    return content


def _is_json(text: str) -> bool:
    try:
        json.loads(text)
    except ValueError:
        return False
    return True


def _load(text: str, text_keys: Collection[str], origin: str) -> Any:
    yaml = YAML(typ="safe", pure=True)
    with warnings.catch_warnings(action="ignore"):
        # No-break spaces come with text pasted from a web page.
        root = yaml.compose(text.replace("\u00a0", " "))
        if root is None:
            return None
        pending: list[tuple[Node, bool]] = [(root, False)]
        seen = 0
        while pending:
            node, is_text = pending.pop()
            if isinstance(node, MappingNode):
                for key, value in node.value:
                    pending += [
                        (key, False),
                        (value, key.id == "scalar" and key.value in text_keys),
                    ]
            elif isinstance(node, SequenceNode):
                pending += [(item, is_text) for item in node.value]
            elif node.tag == f"{_TAG}timestamp" or (is_text and node.tag != f"{_TAG}null"):
                node.tag = f"{_TAG}str"
            seen += 1
            if seen + len(pending) > MAX_VALUES:
                raise InputError(
                    f"{origin} holds more than {MAX_VALUES:,} values once its aliases are expanded."
                )
        return yaml.constructor.construct_document(root)
