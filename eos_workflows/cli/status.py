from typing import TYPE_CHECKING

from eos_workflows.cli.campaigns import place_option
from eos_workflows.cli.options import Campaign, Directory, Json, LaunchPadFile, print_json
from eos_workflows.cli.progress import time_left

if TYPE_CHECKING:
    from eos_workflows.campaigns.status import CampaignStatus, FailureGroup

_CAUSES = 3


def status(
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    campaign: Campaign = None,
    as_json: Json = False,
) -> None:
    """Show how far the work has come, and what has failed, by cause.

    Example: eos-workflows status --dir copper.eos
    """
    from eos_workflows.campaigns.snapshots import status_from_afar
    from eos_workflows.campaigns.status import campaign_status
    from eos_workflows.store.claims import InUseElsewhereError
    from eos_workflows.store.launchpad import connect

    try:
        with connect(directory, launchpad) as connection:
            found = campaign_status(connection.launchpad, campaign, connection.alone)
    except InUseElsewhereError as refusal:
        found = status_from_afar(refusal, campaign)
    if as_json:
        print_json(found)
    else:
        print_status(found, place_option(directory, launchpad))


def print_status(found: "CampaignStatus", place: str) -> None:
    from eos_workflows.report.format import printable

    if found.snapshot:
        taken = found.snapshot.taken.astimezone()
        print(f"In use on {printable(found.snapshot.host)}; this is as of {taken:%b %d %H:%M:%S}.")
    for title, counts in (("Materials", found.materials), ("Fireworks", found.fireworks)):
        parts = [f"{count} {state.lower()}" for state, count in counts.items() if count]
        print(f"{title}: {sum(counts.values())}" + (f" ({', '.join(parts)})" if parts else ""))
    if found.seconds_left:
        print(f"Time left: about {time_left(found.seconds_left)}")
    if found.lost:
        print(f"Lost with their worker: {found.lost}")
    _print_failures("Fireworks held up", found.held_up)
    _print_failures("Failed materials", found.failed_results)
    _print_failures("Failed calculations", found.failed_calculations)
    if found.lost or found.failed_calculations:
        print(f"\nTo run them again: eos-workflows retry {place}")


def describe_failures(group: "FailureGroup") -> tuple[str, str]:
    """Return some names from a group of failures, and the first one's message."""
    from eos_workflows.report.format import printable

    names = ", ".join(group.examples) + (", ..." if group.count > len(group.examples) else "")
    return printable(names), printable(group.message)


def _print_failures(title: str, groups: list["FailureGroup"]) -> None:
    from eos_workflows.report.format import shorten

    if groups:
        print(f"\n{title}, by cause:")
    for group in groups[:_CAUSES]:
        names, message = describe_failures(group)
        print(shorten(f"{group.count:>6}  {group.code}: {names}", 80))
        print(" " * 8 + shorten(message, 152))
    if rest := groups[_CAUSES:]:
        print("  and " + ", ".join(f"{group.count} {group.code}" for group in rest))
