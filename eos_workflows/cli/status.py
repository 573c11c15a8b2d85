from typing import TYPE_CHECKING

from eos_workflows.cli.campaigns import place_option
from eos_workflows.cli.options import Campaign, Directory, Json, LaunchPadFile, print_json

if TYPE_CHECKING:
    from eos_workflows.campaigns.status import FailureGroup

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
    from eos_workflows.campaigns.status import campaign_status
    from eos_workflows.store.launchpad import connect

    with connect(directory, launchpad) as connection:
        found = campaign_status(connection.launchpad, campaign, connection.alone)
    if as_json:
        print_json(found)
        return
    for title, counts in (("Materials", found.materials), ("Fireworks", found.fireworks)):
        parts = [f"{count} {state.lower()}" for state, count in counts.items() if count]
        print(f"{title}: {sum(counts.values())}" + (f" ({', '.join(parts)})" if parts else ""))
    if found.lost:
        print(f"Lost with their worker: {found.lost}")
    _print_failures("Failed materials", found.failed_results)
    _print_failures("Failed calculations", found.failed_calculations)
    if found.lost or found.failed_calculations:
        print(f"\nTo run them again: eos-workflows retry {place_option(directory, launchpad)}")


def _print_failures(title: str, groups: list["FailureGroup"]) -> None:
    from eos_workflows.report.format import printable, shorten

    if groups:
        print(f"\n{title}, by cause:")
    for group in groups[:_CAUSES]:
        names = ", ".join(group.examples) + (", ..." if group.count > len(group.examples) else "")
        print(shorten(printable(f"{group.count:>6}  {group.code}: {names}"), 80))
        print(" " * 8 + shorten(printable(group.message), 152))
    if rest := groups[_CAUSES:]:
        print("  and " + ", ".join(f"{group.count} {group.code}" for group in rest))
