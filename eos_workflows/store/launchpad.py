"""Reaching a LaunchPad: the user's own, or the one embedded in a campaign folder."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pymongo
from fireworks import LaunchPad, fw_config
from pymongo.errors import DuplicateKeyError

from eos_workflows.aliases import PathLike
from eos_workflows.errors import InputError, SetupError
from eos_workflows.machine.disk import raise_if_for_want_of_room
from eos_workflows.readers.mappings import read_mapping
from eos_workflows.store.calculations import CalculationStore
from eos_workflows.store.checkpoints import CHECKPOINTS
from eos_workflows.store.embedded import STATE_FOLDER, embedded_server
from eos_workflows.store.failures import Place, readable_errors, redact
from eos_workflows.store.migration import migrate
from eos_workflows.store.results import ResultStore

CAMPAIGN_SUFFIX = ".eos"
_CONNECT_SECONDS = 4


@dataclass(frozen=True)
class Connection:
    launchpad: LaunchPad
    alone: bool = False
    """The server was started for this connection, so no earlier worker is still using it."""
    directory: Path | None = None
    """The campaign folder, if the LaunchPad is an embedded one."""


def is_campaign_folder(path: PathLike) -> bool:
    return (Path(path) / STATE_FOLDER / "db").is_dir()


def is_launchpad_file(path: PathLike) -> bool:
    if Path(path).suffix.lower() not in (".yaml", ".yml"):
        return False
    with suppress(InputError):
        return "host" in read_mapping(Path(path))
    return False


def has_default_launchpad() -> bool:
    """Return whether `connect` has somewhere to go without arguments."""
    return bool(fw_config.LAUNCHPAD_LOC) or len(_campaign_folders_here()) == 1


@contextmanager
def connect(
    directory: PathLike | None = None,
    launchpad: PathLike | LaunchPad | None = None,
    create: bool = False,
) -> Iterator[Connection]:
    """Yield a connection to the LaunchPad of a campaign folder or of a file.

    With neither argument it uses FireWorks' own configuration, or else the one campaign folder
    here.
    """
    if directory is not None and launchpad is not None:
        raise InputError("Give either a campaign folder (--dir) or a LaunchPad (--launchpad).")
    if isinstance(launchpad, LaunchPad):
        with readable_errors(Place(launchpad.to_dict(), None, launchpad)):
            migrate(launchpad.db)
            yield Connection(launchpad)
        return
    if directory is None:
        launchpad = launchpad or fw_config.LAUNCHPAD_LOC
    with ExitStack() as stack:
        if launchpad:
            config, alone, folder = _read_config(Path(launchpad)), False, None
        else:
            folder = _campaign_folder(directory, create)
            stack.enter_context(_noticing_a_full_disk(folder))
            server = stack.enter_context(embedded_server(folder))
            alone = server.started_here
            # A server on this machine that does not answer soon is dead.
            patience = {"serverSelectionTimeoutMS": 1000 * _CONNECT_SECONDS}
            config = server.config | {"mongoclient_kwargs": patience}
        place = Place(config, folder)
        stack.callback(lambda: place.launchpad is None or place.launchpad.connection.close())
        stack.enter_context(readable_errors(place))
        opened = place.launchpad = _open(config)
        with pymongo.timeout(_CONNECT_SECONDS):
            opened.fw_id_assigner.find_one()
        migrate(opened.db)
        yield Connection(opened, alone, folder)


@contextmanager
def open_results(
    directory: PathLike | None = None,
    launchpad: PathLike | LaunchPad | None = None,
    create: bool = False,
) -> Iterator[ResultStore]:
    """Open the stored results of a campaign folder or a LaunchPad, in a `with` statement.

    Args:
        directory: The campaign folder.
        launchpad: A FireWorks `LaunchPad`, or the path of its YAML file.
        create: Whether to make the folder's database if there is none.

    Yields:
        The store, with the methods `find`, `get`, `count`, `documents` and `save`.
    """
    with connect(directory, launchpad, create) as connection:
        yield ResultStore(connection.launchpad.db)


def prepare(launchpad: LaunchPad) -> None:
    """Ready a LaunchPad for our workflows. A blank one is initialised; none is ever reset."""
    if not launchpad.fw_id_assigner.find_one() and not launchpad.fireworks.find_one():
        launchpad.tuneup()
        with suppress(DuplicateKeyError):
            launchpad.fw_id_assigner.insert_one({"_id": -1, "next_fw_id": 1, "next_launch_id": 1})
    launchpad.fireworks.create_index([("spec.eos_id", 1), ("state", 1)])
    launchpad.workflows.create_index("metadata.eos_id")
    launchpad.workflows.create_index("locked", sparse=True)
    CalculationStore(launchpad.db).create_indexes()
    ResultStore(launchpad.db).create_indexes()
    launchpad.db[CHECKPOINTS].create_index("result_id")


def _campaign_folders_here() -> list[Path]:
    return list(filter(is_campaign_folder, Path().glob(f"*{CAMPAIGN_SUFFIX}")))


def _campaign_folder(directory: PathLike | None, create: bool) -> Path:
    if directory is None:
        here = [] if create else _campaign_folders_here()
        if len(here) != 1:
            raise SetupError(
                "FireWorks has no my_launchpad.yaml here. Name a LaunchPad with --launchpad FILE,"
                " or a campaign folder with --dir DIR."
            )
        return here[0]
    if not create and not is_campaign_folder(directory):
        raise InputError(f"{directory} is no campaign folder; `eos-workflows run` makes one.")
    if Path(directory).is_file():
        raise InputError(f"{directory} is a file, and cannot be a campaign folder.")
    return Path(directory)


def _read_config(path: Path) -> dict[str, Any]:
    config = read_mapping(path, text_keys={"name", "username", "password"})
    if not isinstance(config.get("host"), str):
        raise InputError(f"{path} is no LaunchPad file: it names no host.")
    return config


def _open(config: dict[str, Any]) -> LaunchPad:
    client = {"serverSelectionTimeoutMS": 10_000, **(config.get("mongoclient_kwargs") or {})}
    try:
        # FireWorks logs to standard output, which belongs to our results.
        return LaunchPad.from_dict({**config, "mongoclient_kwargs": client, "strm_lvl": "CRITICAL"})
    except (ValueError, TypeError, pymongo.errors.ConfigurationError) as error:
        # A parser that rejects a URI may quote any piece of it, password included.
        detail = "check its URI" if "@" in config["host"] else redact(str(error), config)
        raise InputError(f"The LaunchPad's settings are not valid: {detail}.") from None


@contextmanager
def _noticing_a_full_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise_if_for_want_of_room(error, folder)
        raise
