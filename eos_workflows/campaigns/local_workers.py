"""The local workers of a run: how many, where, and with what FireWorker."""

import json
import os
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from fireworks import FWorker, fw_config

from eos_workflows.errors import InputError
from eos_workflows.readers.mappings import read_mapping

_MEMORY = "last_run.json"


@dataclass(frozen=True)
class LocalWorkers:
    directory: Path
    size: int = 1
    fworker_file: Path | None = None
    """Default: the one that FireWorks is set up with, if any."""
    import_from: tuple[str, ...] = ()
    """Further folders that the module of a calculator or stage may be in."""

    def __post_init__(self) -> None:
        if self.size < 1:
            raise InputError("There must be at least one worker.")

    @property
    def _location(self) -> Path | None:
        location = self.fworker_file or fw_config.FWORKER_LOC
        return Path(location).absolute() if location else None

    @cached_property
    def fworker(self) -> FWorker:
        """The FireWorker of the local workers.

        Only the file's name and env count: `run` takes its own Fireworks, of any category.
        """
        content = read_mapping(self._location, {"name"}) if self._location else {}
        if not isinstance(env := content.get("env") or {}, dict):
            raise InputError(f"{self._location}: env should hold `key: value` lines.")
        return FWorker(content.get("name") or "eos-workflows", env=env)

    def remember(self) -> None:
        """Store these settings, so that `retry` finds the same calculator and commands."""
        self.directory.mkdir(parents=True, exist_ok=True)
        memory = {
            "fworker": self._location and str(self._location),
            "import_from": self.import_from,
        }
        draft = self.directory / f"{_MEMORY}.{os.getpid()}"
        draft.write_text(json.dumps(memory))
        draft.replace(self.directory / _MEMORY)

    @classmethod
    def remembered(cls, directory: Path, size: int, fworker_file: Path | None) -> Self | None:
        """Return the workers that `run` used in this folder, or None if it has only been served."""
        if not (directory / _MEMORY).is_file():
            return None
        memory = json.loads((directory / _MEMORY).read_text())
        if fworker_file is None and memory["fworker"] and Path(memory["fworker"]).is_file():
            fworker_file = Path(memory["fworker"])
        folders = dict.fromkeys([*memory["import_from"], str(Path.cwd())])
        return cls(directory, size, fworker_file, tuple(folders))


def import_as_run_did(directory: Path | None) -> None:
    """Add the folders from which `run` imported the user's code to the import path.

    Whoever assembles a result needs the user's stages, wherever the command is given.
    """
    local = LocalWorkers.remembered(directory, 1, None) if directory else None
    sys.path += local.import_from if local else [str(Path.cwd())]
