"""A campaign folder's progress as a file, for machines that cannot reach its server."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from pymongo.errors import PyMongoError

from eos_workflows.campaigns.status import CampaignStatus, Snapshot, campaign_status
from eos_workflows.documents.base import Document
from eos_workflows.errors import EosWorkflowsError, InputError
from eos_workflows.store.claims import InUseElsewhereError
from eos_workflows.store.embedded import STATE_FOLDER
from eos_workflows.store.launchpad import Connection
from eos_workflows.workflows.registry import Registry

_FILE = "progress.json"
_INTERVAL_SECONDS = 10


class _Progress(Document):
    taken: datetime
    whole: CampaignStatus
    campaigns: dict[str, CampaignStatus]


@contextmanager
def publishing(connection: Connection) -> Iterator[None]:
    """Keep an embedded LaunchPad's status file up to date, for other machines to read."""
    ended = threading.Event()

    def publish(path: Path) -> None:
        while not ended.is_set():
            began = time.monotonic()
            # Whoever does the work reports a lost server or a full disk.
            with suppress(PyMongoError, OSError, EosWorkflowsError):
                draft = path.with_suffix(f".{os.getpid()}")
                try:
                    draft.write_text(_progress(connection).model_dump_json())
                    draft.replace(path)
                finally:
                    draft.unlink(missing_ok=True)
            ended.wait(max(_INTERVAL_SECONDS, 100 * (time.monotonic() - began)))

    if connection.directory:
        path = connection.directory.absolute() / STATE_FOLDER / _FILE
        threading.Thread(target=publish, args=[path], daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _progress(connection: Connection) -> _Progress:
    launchpad = connection.launchpad
    names = Registry(launchpad.db).collection.distinct("campaigns")
    return _Progress(
        taken=datetime.now(UTC),
        whole=campaign_status(launchpad),
        campaigns={name: campaign_status(launchpad, name) for name in names},
    )


def status_from_afar(refusal: InUseElsewhereError, campaign: str | None) -> CampaignStatus:
    try:
        text = (refusal.directory / STATE_FOLDER / _FILE).read_text()
        progress = _Progress.model_validate_json(text)
    except (OSError, ValueError):
        message = (
            f"{refusal.directory} is in use on {refusal.host}, which has told no progress yet."
        )
        raise InputError(message) from None
    if campaign is not None and campaign not in progress.campaigns:
        known = ", ".join(progress.campaigns) or "none"
        raise InputError(f"No campaign is named '{campaign}'; this LaunchPad has: {known}.")
    status = progress.whole if campaign is None else progress.campaigns[campaign]
    return status.model_copy(update={"snapshot": Snapshot(host=refusal.host, taken=progress.taken)})
