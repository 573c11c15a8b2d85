"""Many runs: read side by side, and sorted into those that form one curve and those that do not."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from eos_workflows.analysis.consistency import difference
from eos_workflows.analysis.summary import Notice
from eos_workflows.analysis.wording import some_of
from eos_workflows.errors import InputError
from eos_workflows.readers.dataset import Dataset
from eos_workflows.readers.text import shown
from eos_workflows.readers.vasp.folders import RunFiles
from eos_workflows.readers.vasp.materials import group_by_material
from eos_workflows.readers.vasp.runs import Run, judge, load_run
from eos_workflows.readers.vasp.task_documents import read_task_document

Progress = Callable[[int, int], None]
"""Called with the number of runs read so far, and the total."""

MAX_RUNS = 10_000
_MAX_WORKERS = 8
"""Login nodes are shared, and their file systems give no more beyond this."""
_BYTES_FOR_A_WORKER = 1_000_000
_FEWEST_FOR_A_CURVE = 4


def read_runs(
    found: Sequence[RunFiles], workers: int | None = None, progress: Progress | None = None
) -> list[Run]:
    if len(found) > MAX_RUNS:
        raise InputError(f"There are {len(found):,} runs; the limit for one fit is {MAX_RUNS:,}.")
    runs = []
    for files, label, run in zip(found, _labels(found), _load(found, workers), strict=True):
        runs.append(run.changed(label=label, directory=shown(files.folder.resolve())))
        if progress:
            progress(len(runs), len(found))
    return _without_copies(runs, found)


def runs_of_tasks(tasks: Sequence[Mapping[str, Any]], file_name: str) -> list[Run]:
    return [
        judge(partial(read_task_document, task), file_name).changed(
            label=file_name if len(tasks) == 1 else f"{file_name}#{number}"
        )
        for number, task in enumerate(tasks, start=1)
    ]


def one_curve(runs: list[Run], name: str, files: list[str], notices: list[Notice]) -> Dataset:
    """Leave out, each with its reason, the runs that would spoil the curve of the others."""
    runs = _without_free_relaxations(_of_one_material(runs), notices)
    used = [run for run in runs if run.point.used]
    for tag in dict.fromkeys(tag for run in used for tag in run.other_tags):
        if message := difference(tag, ((r.point.label, r.other_tags.get(tag)) for r in used)):
            notices.append(Notice(code="mixed_incar", message=message))
    cells = [run.point.structure for run in used or runs if run.point.structure]
    smallest = min(cells, key=lambda cell: cell.natoms, default=None)
    description = (
        f"Read {len(runs):,} VASP run{'s' * (len(runs) > 1)}: E(σ→0) and stress, per atom."
    )
    return Dataset(
        name,
        [run.point for run in runs],
        {"kind": "vasp", "files": files, "description": description},
        notices,
        smallest.composition if smallest else {},
        smallest.natoms if smallest else None,
    )


def _load(found: Sequence[RunFiles], workers: int | None) -> Iterator[Run]:
    workers = min(workers or _worthwhile_workers(found), len(found)) if _can_fork() else 1
    if workers < 2:
        yield from map(load_run, found)
        return
    if any(files.vasprun for files in found):
        import pymatgen.io.vasp.outputs  # noqa: F401 (once, for all the workers)
    ignore_interrupts = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), ignore_interrupts)
    try:
        yield from pool.map(load_run, found)
    finally:
        pool.shutdown(cancel_futures=True)


def _can_fork() -> bool:
    """Spawned workers would spend longer importing than reading, and rerun the caller's script."""
    return (
        sys.platform == "linux"
        and threading.active_count() == 1
        and not multiprocessing.current_process().daemon
    )


def _worthwhile_workers(found: Sequence[RunFiles]) -> int:
    size = sum(files.main.stat().st_size for files in found if files.main and files.main.exists())
    return min(len(os.sched_getaffinity(0)), _MAX_WORKERS, size // _BYTES_FOR_A_WORKER)


def _labels(found: Sequence[RunFiles]) -> list[str]:
    """The shortest paths that tell the runs apart."""
    folders = [Path(os.path.abspath(files.folder)) for files in found]  # noqa: PTH100 (keep links)
    counts = Counter(folders)
    paths = [
        folder / files.main.name if files.main and counts[folder] > 1 else folder
        for folder, files in zip(folders, found, strict=True)
    ]
    if not paths:
        return []
    parent = os.path.commonpath([path.parent for path in paths])
    return [shown(path.relative_to(parent)) for path in paths]


def _without_copies(runs: list[Run], found: Sequence[RunFiles]) -> list[Run]:
    """OUTCAR.1, OUTCAR.2 and OUTCAR at one volume, with one setting, are restarts of one run."""
    alike = defaultdict(list)
    for index, (run, files) in enumerate(zip(runs, found, strict=True)):
        is_counter = not files.variant or (files.variant.isdigit() and len(files.variant) < 3)
        if run.point.volume and is_counter:
            key = files.folder, f"{run.point.volume:.5f}", run.point.settings.model_dump_json()
            alike[key].append(index)
    for indices in alike.values():
        last = max(indices, key=lambda index: int(found[index].variant or 100))
        for index in set(indices) - {last}:
            reason = f"{runs[last].point.label} continues it"
            runs[index] = runs[index].left_out("superseded", reason)
    return runs


def _of_one_material(runs: list[Run]) -> list[Run]:
    runs = list(runs)
    usable = [index for index, run in enumerate(runs) if run.point.used]
    points = [runs[index].point for index in usable]
    groups = group_by_material(points)
    if len(groups) < 2:
        return runs
    (main, most), (_, second) = groups[:2]
    if len(second) >= _FEWEST_FOR_A_CURVE or len(most) < _FEWEST_FOR_A_CURVE:
        kinds = [f"{name} ({some_of((points[i].label for i in g), 3)})" for name, g in groups]
        raise InputError(
            f"The runs are of {len(groups)} different materials: {some_of(kinds)}. "
            "Fit the runs of one at a time."
        )
    for name, group in groups[1:]:
        for index in (usable[i] for i in group):
            reason = f"it is another material: {name}, not {main}"
            runs[index] = runs[index].left_out("other_material", reason)
    return runs


def _without_free_relaxations(runs: list[Run], notices: list[Notice]) -> list[Run]:
    """A run that changes its volume keeps the plane waves of the cell that it started with."""
    free = [run for run in runs if run.point.used and run.relaxes_volume]
    if sum(run.point.used for run in runs) - len(free) >= _FEWEST_FOR_A_CURVE:
        reason = "it relaxed its volume, so its plane-wave basis is not that of its final cell"
        return [run.left_out("volume_relaxed", reason) if run in free else run for run in runs]
    if free and len(runs) > 1:
        message = (
            f"The volume was free to relax (ISIF) in {some_of(run.point.label for run in free)}, "
            "so those energies carry the basis set of another cell. Follow each with a static "
            "run, or hold the volume with ISIF = 4."
        )
        notices.append(Notice(code="volume_relaxed", message=message))
    return runs
