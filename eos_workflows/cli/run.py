import sys
from pathlib import Path

import typer

from eos_workflows.cli import campaigns
from eos_workflows.cli.campaigns import (
    Assignments,
    Calculator,
    Command,
    FireWorkerFile,
    Inputs,
    Workers,
)
from eos_workflows.cli.options import Directory, Json, LaunchPadFile
from eos_workflows.cli.progress import working


def run(
    inputs: Inputs,
    calculator: Calculator = None,
    assignments: Assignments = None,
    directory: Directory = None,
    workers: Workers = 1,
    launchpad: LaunchPadFile = None,
    command: Command = None,
    fworker: FireWorkerFile = None,
    as_json: Json = False,
) -> None:
    """Compute equations of state on this machine, and print them.

    Everything is kept in the campaign folder, by default the spec's name with .eos. Run it again
    to resume, or to add what is new.

    Example: eos-workflows run copper.yaml --workers 4 --set strain.points=7
    """
    from eos_workflows.campaigns.campaign import connect_for_work
    from eos_workflows.campaigns.local_workers import LocalWorkers
    from eos_workflows.campaigns.submission import add_plans, check_all
    from eos_workflows.campaigns.supervisor import work
    from eos_workflows.store.launchpad import CAMPAIGN_SUFFIX
    from eos_workflows.store.results import ResultStore

    request = campaigns.read_request(inputs, calculator, command, assignments)
    directory = directory or Path(request.stem + CAMPAIGN_SUFFIX)
    local = LocalWorkers(directory, workers, fworker, request.import_from)
    sys.path += local.import_from
    with working() as progress:
        plans = check_all(request.materials, request.recipe, local.fworker.env, progress)
    campaigns.report_rejected(plans.rejected)
    place = campaigns.place_option(directory, launchpad)
    with plans.file, connect_for_work(directory, launchpad) as connection:
        with working() as progress:
            submission = add_plans(connection.launchpad, plans, progress)
            work(connection, submission.ids, local, progress)
        store = ResultStore(connection.launchpad.db)
        all_usable = campaigns.print_outcome(store, submission.ids, as_json, place)
    if submission.duplicates:
        print(f"{submission.duplicates} of the structures repeat others.", file=sys.stderr)
    if not as_json:
        print(f"\nNext: eos-workflows {'report' if all_usable else 'status'} {place}")
    raise typer.Exit(0 if all_usable and not plans.rejected else 1)
