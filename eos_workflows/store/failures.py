"""Turning a database's errors into messages that name the right LaunchPad and no password."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus

from fireworks import LaunchPad
from pymongo.errors import ConnectionFailure, OperationFailure, PyMongoError

from eos_workflows.errors import SetupError
from eos_workflows.machine.disk import try_writing

_UNAUTHORISED = (13, 18)
_OUT_OF_DISK_SPACE = (28, 14031)


@dataclass(eq=False)
class Place:
    config: dict[str, Any]
    directory: Path | None = None
    """The campaign folder, if the LaunchPad is an embedded one."""
    launchpad: LaunchPad | None = None

    @property
    def name(self) -> str:
        if self.directory:
            return f"The LaunchPad in {self.directory}"
        host = re.sub(r"//.*@|\?.*", lambda m: "//" if m[0][0] == "/" else "", self.config["host"])
        port = self.config.get("port")
        return f"The LaunchPad at {host}:{port}" if port else f"The LaunchPad at {host}"

    def evidence(self, error: PyMongoError) -> tuple[bool, bool]:
        """Return whether the error quotes this address, and whether the server is lost."""
        if self.launchpad is None:
            return False, False
        topology = self.launchpad.connection.topology_description
        addresses = [
            host if host.endswith(".sock") else f"{host}:{port}"
            for host, port in topology.server_descriptions()
        ]
        quoted = any(re.search(rf"(?<![\w.-]){re.escape(a)}\b", str(error)) for a in addresses)
        return quoted, isinstance(error, ConnectionFailure) and not topology.has_writable_server()


_open: list[Place] = []


@contextmanager
def readable_errors(place: Place) -> Iterator[None]:
    """Turn the database's errors into messages that name the LaunchPad at fault.

    With two LaunchPads open, the errors of both pass through the inner one's context.
    """
    _open.append(place)
    try:
        yield
    except PyMongoError as error:
        culprit = max([place, *_open], key=partial(Place.evidence, error=error))
        if culprit.directory:
            try_writing(culprit.directory)  # mongod ends when it cannot write
        raise SetupError(describe(error, culprit)) from None
    finally:
        _open.remove(place)


def describe(error: PyMongoError, place: Place) -> str:
    detail = re.split(r"\(configured timeouts|, Timeout:|, full error", str(error))[0]
    code = error.code if isinstance(error, OperationFailure) else None
    if isinstance(error, ConnectionFailure):
        problem = "cannot be reached; finished work is safe"
    elif code in _UNAUTHORISED:
        problem = "refused access; check its username, password and authsource"
    elif code in _OUT_OF_DISK_SPACE:
        problem = "has a full disk; make room there, and start again"
    else:
        problem = "reported an error"
    return f"{place.name} {problem} ({redact(detail, place.config).strip()})."


def redact(text: str, config: dict[str, Any]) -> str:
    in_uri = re.search(r"//[^:/]*:(.+)@", config["host"])
    for secret in filter(None, [config.get("password"), in_uri and in_uri[1]]):
        text = text.replace(secret, "***").replace(quote_plus(secret), "***")
    return text
