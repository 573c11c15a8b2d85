"""Walking a tree of folders for the runs of any code, and telling stages from runs."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from eos_workflows.errors import InputError
from eos_workflows.readers.text import shown

Found = TypeVar("Found")

MAX_FOLDERS = 100_000
_MAX_STAGES = 4
"""More numbered "stages" than this, or several static ones, are volumes with unlucky names."""

LEFTOVER = re.compile(
    r"(^|[._-])(orig|bak|backup|old|prev|error|swp|tar|py|sh|png|pdf|md5)\d*($|[._-])|~$", re.I
)
_STAGE = re.compile(
    r"(?:^(?P<before>\d{1,2})[_-]?|^|[._-](?:(?<!\d\.)(?P<attached>\d))?)"
    r"(?:(?P<first>precondition)|relax(?:ation)?|opt|(?P<last>static|scf|final))"
    r"(?:[_-]?(?P<after>\d{1,2}))?(?=$|[_-]|\.\D)",
    re.I,
)


def walk(
    folder: Path,
    runs_among: Callable[[Path, list[Path]], list[Found]],
    unstarted: Callable[[Path, list[Path]], list[Found]] = lambda *_: [],
    *,
    alone: bool,
) -> list[Found]:
    """Return the runs in and under a folder. What lies under a run belongs to it, and is passed
    over.

    Both functions take a folder and its entries; `unstarted` is asked where there is no output.
    A folder that is named `alone` is a parent, even if the first relaxation was left in it.
    """
    seen: set[Path] = set()

    def search(here: Path, descend: bool) -> Iterator[Found]:
        if (real := here.resolve()) in seen:
            return
        seen.add(real)
        if len(seen) > MAX_FOLDERS:
            raise InputError(f"{folder} holds more than {MAX_FOLDERS:,} folders. Name the runs.")
        entries = entries_of(here)
        runs = runs_among(here, entries)
        yield from runs
        if runs and not descend:
            return
        names = [entry.name for entry in entries if entry.is_dir()]
        # The run in this folder, if there is one, takes part under the empty name.
        staged = [name for name in names if _STAGE.search(name)] + [""] * bool(runs)
        earlier = set(staged) - set(last_stages(staged).values())
        below = [run for name in names if name not in earlier for run in search(here / name, False)]
        yield from below
        if not runs and not below and not descend:
            yield from unstarted(here, entries)

    return list(search(folder, alone))


def short_labels(files: Sequence[tuple[Path, Path | None]]) -> list[str]:
    """Return the shortest paths that tell the runs apart, from each one's folder and file."""
    folders = [Path(os.path.abspath(folder)) for folder, _ in files]  # noqa: PTH100 (keep links)
    counts = Counter(folders)
    paths = [
        folder / file.name if file and counts[folder] > 1 else folder
        for folder, (_, file) in zip(folders, files, strict=True)
    ]
    if not paths:
        return []
    parent = os.path.commonpath([path.parent for path in paths])
    return [shown(path.relative_to(parent)) for path in paths]


def natural_order(name: str) -> list[tuple[int, str]]:
    """Return a sort key that puts vol_2 before vol_10."""
    return [(int(digits or -1), text) for digits, text in re.findall(r"(\d{1,18})|(\D+)", name)]


def entries_of(folder: Path) -> list[Path]:
    try:
        visible = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    return sorted(visible, key=lambda entry: natural_order(entry.name))


def last_stages(suffixes: Iterable[str]) -> dict[str, str]:
    """Return the suffix of each run's last stage, keyed by what remains of it without the stage."""
    stages = defaultdict(list)
    for suffix in suffixes:
        stages[_STAGE.sub("", suffix).lstrip("._")].append(suffix)
    last: dict[str, str] = {}
    for variant, members in stages.items():
        staged = [stage for suffix in members if (stage := _STAGE.search(suffix))]
        all_static = len(staged) > 1 and all(stage["last"] for stage in staged)
        if all_static or (len(staged) > _MAX_STAGES and variant not in members):
            last |= {suffix: suffix for suffix in members}
        else:
            last[variant] = max(members, key=_stage_order)
    return last


def _stage_order(suffix: str) -> tuple[float, ...]:
    stage = _STAGE.search(suffix)
    if not stage:
        # custodian renames a stage when it ends, so files without one are the newest.
        return (float("inf"),)
    kind = 0 if stage["first"] else 2 if stage["last"] else 1
    return int(stage["before"] or stage["attached"] or 0), kind, int(stage["after"] or 0)
