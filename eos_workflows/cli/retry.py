from typing import Annotated

import typer

from eos_workflows.cli import campaigns
from eos_workflows.cli.campaigns import FireWorkerFile, Workers
from eos_workflows.cli.options import Campaign, Directory, Json, LaunchPadFile, print_json
from eos_workflows.cli.progress import working

LostAfter = Annotated[
    float | None,
    typer.Option(
        min=0,
        metavar="HOURS",
        help="Silence after which a worker elsewhere is dead. Default: 15 missed heartbeats.",
        show_default=False,
    ),
]


def retry(
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    campaign: Campaign = None,
    workers: Workers = 1,
    fworker: FireWorkerFile = None,
    queue_only: Annotated[
        bool, typer.Option("--queue-only", help="In a campaign folder too, start no worker.")
    ] = False,
    lost_after: LostAfter = None,
    as_json: Json = False,
) -> None:
    """Run again what failed or was lost with its worker, and nothing else.

    In a folder made by `run`, the work is done at once. Otherwise it is left ready for
    rlaunch or qlaunch.

    Example: eos-workflows retry --dir copper.eos
    """
    from eos_workflows.campaigns.local_workers import LocalWorkers, import_as_run_did
    from eos_workflows.campaigns.losses import LOCK_SECONDS, Patience
    from eos_workflows.campaigns.recovery import Recovery
    from eos_workflows.campaigns.status import campaign_ids
    from eos_workflows.campaigns.supervisor import work
    from eos_workflows.report.format import counted
    from eos_workflows.store.launchpad import connect
    from eos_workflows.store.results import ResultStore

    with connect(directory, launchpad) as connection:
        folder = connection.directory
        import_as_run_did(folder)
        local = (
            LocalWorkers.remembered(folder, workers, fworker) if folder and not queue_only else None
        )
        ids = campaign_ids(connection.launchpad, campaign)
        with working() as progress:
            patience = Patience(None if lost_after is None else 3600 * lost_after, LOCK_SECONDS)
            reruns = Recovery(connection.launchpad, ids, patience).retry(connection.alone)
            if local:
                work(connection, ids, local, progress)
        if local is None:
            if as_json:
                print_json({"retried": reruns})
            else:
                print(f"Ready again for rlaunch or qlaunch: {counted(reruns, 'Firework')}.")
            return
        if not as_json:
            print(
                f"Ran {counted(reruns, 'Firework')} again.\n" if reruns else "Nothing had failed.\n"
            )
        store = ResultStore(connection.launchpad.db)
        all_usable = campaigns.print_outcome(
            store, ids, as_json, campaigns.place_option(folder, None)
        )
    raise typer.Exit(0 if all_usable else 1)
