import sys
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eos_workflows.cli import campaigns
from eos_workflows.cli.campaigns import Assignments, Calculator, Command, Inputs
from eos_workflows.cli.options import Directory, Json, LaunchPadFile, print_json
from eos_workflows.cli.progress import working
from eos_workflows.errors import InputError

if TYPE_CHECKING:
    from eos_workflows.campaigns.submission import Plans

_ROWS = 12


def submit(
    inputs: Inputs,
    calculator: Calculator = None,
    assignments: Assignments = None,
    launchpad: LaunchPadFile = None,
    directory: Directory = None,
    command: Command = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would run.")] = False,
    write_inputs: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A dry run that writes the input files, less POTCARs."),
    ] = None,
    check_setup: Annotated[
        bool, typer.Option(help="Look for the calculator and the pseudopotentials on this machine.")
    ] = True,
    as_json: Json = False,
) -> None:
    """Add workflows to a LaunchPad, for rlaunch or qlaunch to run.

    Only what the LaunchPad does not have yet is added.

    Example: eos-workflows submit oxides.yaml --launchpad my_launchpad.yaml
    """
    from eos_workflows.campaigns.submission import add_plans, check_all
    from eos_workflows.report.format import counted
    from eos_workflows.store.launchpad import connect

    request = campaigns.read_request(inputs, calculator, command, assignments)
    sys.path += request.import_from
    dry_run = dry_run or write_inputs is not None
    if write_inputs and request.recipe.engine.type == "ase":
        raise InputError("--write-inputs is for VASP and Quantum ESPRESSO; ASE has no input files.")
    with ExitStack() as stack:
        # First, since a LaunchPad that does not answer is known sooner than a thousand structures.
        connection = (
            None if dry_run else stack.enter_context(connect(directory, launchpad, create=True))
        )
        with working() as progress:
            check_here = check_setup and not write_inputs
            plans = check_all(request.materials, request.recipe, None, progress, check_here)
            stack.enter_context(plans.file)
            submission = add_plans(connection.launchpad, plans, progress) if connection else None
        campaigns.report_rejected(plans.rejected)
        if submission is None:
            _show_dry_run(plans, write_inputs, as_json)
        elif as_json:
            print_json(asdict(submission))
        else:
            known = len(submission.ids) - submission.added + submission.duplicates
            print(
                f"Added {counted(submission.added, 'workflow')}; the LaunchPad had {known} already."
            )
            place = campaigns.place_option(directory, launchpad)
            start = (
                f"`eos-workflows serve {place}`, then rlaunch"
                if directory
                else "rlaunch or qlaunch"
            )
            print(f"Next: {start}, and `{f'eos-workflows status {place}'.strip()}`.")
    raise typer.Exit(1 if plans.rejected else 0)


def _show_dry_run(plans: "Plans", inputs: Path | None, as_json: bool) -> None:
    from eos_workflows.cli.savings_text import print_savings
    from eos_workflows.plans.preview import preview
    from eos_workflows.plans.savings import savings
    from eos_workflows.report.format import counted, printable, shorten
    from eos_workflows.report.terminal import print_table, print_text

    previews = list({plan.id: preview(plan, inputs) for plan in plans}.values())
    calculations = sum(found.calculations for found in previews)
    fireworks = sum(found.fireworks for found in previews)
    if as_json:
        totals = {"calculations": calculations, "fireworks": fireworks}
        print_json(
            {
                **totals,
                "structures": previews,
                "savings": savings(plans),
                "rejected": plans.rejected,
            }
        )
        return
    print(
        f"Would run {counted(calculations, 'calculation')} in {counted(fireworks, 'Firework')} for"
        f" {counted(len(previews), 'structure')}. Nothing was submitted.\n"
    )
    rows = [
        [
            shorten(printable(found.name), 24),
            found.formula,
            str(found.natoms),
            f"{len(found.volumes)} from {found.volumes[0]:.2f} to {found.volumes[-1]:.2f}",
            "x".join(map(str, found.kpoint_mesh or ["-"])),
            str(found.calculations),
        ]
        for found in previews[:_ROWS]
    ]
    heading = ["name", "formula", "atoms", "volumes (Å³/atom)", "k-mesh", "calculations"]
    print_table([heading, *rows], left=(0, 1))
    if len(previews) > _ROWS:
        print(f"and {len(previews) - _ROWS} more; --json lists them all.")
    if later := [forecast for found in previews for forecast in found.later]:
        most = sum(forecast.most_calculations for forecast in later)
        print(f"\nLater rounds may add up to {counted(most, 'calculation')}:")
        print_text(*list(dict.fromkeys(f"  {each.description}" for each in later))[:_ROWS])
    if doubts := list(dict.fromkeys(n.message for found in previews for n in found.warnings)):
        print()
        print_text(*(f"Warning: {doubt}" for doubt in doubts[:_ROWS]))
    print_savings(savings(plans), _ROWS)
    if next(iter(plans)).recipe.relax.initial:
        print("\nThe volumes will move with the initial relaxation.")
    if inputs:
        print(f"Input files are in {inputs}.")
