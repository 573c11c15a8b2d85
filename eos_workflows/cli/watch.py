import signal
import sys
import time
from typing import TYPE_CHECKING, Annotated

import typer

from eos_workflows.cli.campaigns import place_option
from eos_workflows.cli.options import Campaign, Directory, Json, LaunchPadFile, print_json
from eos_workflows.cli.progress import time_left, working
from eos_workflows.cli.retry import LostAfter
from eos_workflows.cli.status import describe_failures, print_status

if TYPE_CHECKING:
    from eos_workflows.campaigns.status import CampaignStatus
    from eos_workflows.campaigns.watching import Round

_REMINDER_SECONDS = 600


def watch(
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    campaign: Campaign = None,
    interval: Annotated[
        float, typer.Option(min=0.1, metavar="SECONDS", help="Time between two looks.")
    ] = 10,
    retries: Annotated[
        int, typer.Option(min=0, help="Reruns of a Firework whose failure may be transient.")
    ] = 2,
    lost_after: LostAfter = None,
    reserved_after: Annotated[
        float | None,
        typer.Option(
            min=0,
            metavar="HOURS",
            help="Age at which any reservation is stale. Default: FireWorks' 14 days.",
            show_default=False,
        ),
    ] = None,
    workers: Annotated[
        int, typer.Option(min=0, max=1024, help="To take over with, in a folder made by `run`.")
    ] = 1,
    once: Annotated[bool, typer.Option("--once", help="Look once and end, as for cron.")] = False,
    as_json: Json = False,
) -> None:
    """Keep a campaign moving until it is done: free lost work, retry, and show the progress.

    Stop and start it at any time; two may run. It starts workers only in a folder made by `run`,
    when nobody else does the work.

    Example: eos-workflows watch --launchpad my_launchpad.yaml
    """
    from eos_workflows.campaigns.local_workers import LocalWorkers, import_as_run_did
    from eos_workflows.campaigns.losses import Patience
    from eos_workflows.campaigns.snapshots import publishing
    from eos_workflows.campaigns.supervisor import work
    from eos_workflows.campaigns.watching import Watch
    from eos_workflows.store.launchpad import connect

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    hours = {"silence": lost_after, "reservation": reserved_after}
    patience = Patience(**{key: 3600 * value for key, value in hours.items() if value is not None})
    diary = _Diary()
    with connect(directory, launchpad) as connection, publishing(connection):
        folder = connection.directory
        import_as_run_did(folder)
        local = LocalWorkers.remembered(folder, workers, None) if folder and workers else None

        def take_over(ids: list[str]) -> None:
            assert local
            diary.say(f"Taking over the work in {folder}.")
            with working() as progress:
                work(connection, ids, local, progress)

        watching = Watch(connection, campaign, patience, retries, take_over if local else None)
        for found in [watching.look()] if once else watching.rounds(interval):
            diary.note(found)
    assert found.status
    if as_json:
        print_json(found.status)
    else:
        print_status(found.status, place_option(directory, launchpad))
    unusable = found.status.materials["failed"] + found.status.materials["pending"]
    raise typer.Exit(1 if found.done and unusable else 0)


class _Diary:
    """Lines on standard error, each only when it is news."""

    def __init__(self) -> None:
        self._causes: set[str] = set()
        self._news, self._said, self._told_deserted = "", 0.0, False

    def note(self, found: "Round") -> None:
        from eos_workflows.report.format import counted

        status = found.status
        held_up = status.held_up if status else []
        for group in [*held_up, *status.failed_calculations] if status else []:
            if group.cause not in self._causes:
                self._causes.add(group.cause)
                names, message = describe_failures(group)
                # A hold-up may be long past: only the next worker can tell.
                what = "stopped the last worker on" if group in held_up else "in"
                self.say(f"{group.code} {what} {names} (shown only once).\n  {message}")
        if found.freed:
            self.say(f"Found {counted(found.freed, 'Firework')} whose worker or job is gone.")
        if found.retried:
            self.say(f"Retrying {counted(found.retried, 'Firework')}.")
        if status is None:
            news, text = "outage", "The LaunchPad does not answer; waiting for it."
        else:
            news, text = str(status.materials), _progress(status)
        if news != self._news or time.monotonic() - self._said > _REMINDER_SECONDS:
            self._news, self._said, self._told_deserted = news, time.monotonic(), False
            self.say(text)
        if found.deserted and not self._told_deserted:
            self._told_deserted = True
            self.say("Fireworks are ready, and no worker or queued job has taken one.")

    def say(self, text: str) -> None:
        print(f"{time.strftime('%b %d %H:%M:%S')}  {text}", file=sys.stderr, flush=True)


def _progress(status: "CampaignStatus") -> str:
    total, fireworks = sum(status.materials.values()), status.fireworks
    text = f"{total - status.materials['pending']:,} of {total:,} materials done"
    if status.materials["failed"]:
        text += f" ({status.materials['failed']:,} failed)"
    states = [state for state in ("RUNNING", "RESERVED", "READY") if fireworks.get(state)]
    if states:
        text += "; Fireworks: " + ", ".join(f"{fireworks[s]:,} {s.lower()}" for s in states)
    return text + (
        f"; about {time_left(status.seconds_left)} left." if status.seconds_left else "."
    )
