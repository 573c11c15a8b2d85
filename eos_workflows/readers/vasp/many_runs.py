"""Many VASP runs, read side by side."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from eos_workflows.readers.runs.folders import short_labels
from eos_workflows.readers.runs.run import Progress, Run, require_few_enough
from eos_workflows.readers.text import shown
from eos_workflows.readers.vasp.folders import RunFiles
from eos_workflows.readers.vasp.runs import load_run

_MAX_WORKERS = 8
"""Login nodes are shared, and their file systems give no more beyond this."""
_BYTES_FOR_A_WORKER = 1_000_000


def read_runs(
    found: Sequence[RunFiles], workers: int | None = None, progress: Progress | None = None
) -> list[Run]:
    require_few_enough(len(found))
    labels = short_labels([(files.folder, files.main) for files in found])
    runs = []
    for files, label, run in zip(found, labels, _load(found, workers), strict=True):
        runs.append(run.changed(label=label, directory=shown(files.folder.resolve())))
        if progress:
            progress(len(runs), len(found))
    return _without_copies(runs, found)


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


def _without_copies(runs: list[Run], found: Sequence[RunFiles]) -> list[Run]:
    """Return the runs without the earlier copies of a restarted one.

    OUTCAR.1, OUTCAR.2 and OUTCAR at one volume, with one setting, are restarts of one run.
    """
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
