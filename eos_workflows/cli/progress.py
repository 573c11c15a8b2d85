"""Progress bars, on standard error."""

import json
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

import typer

from eos_workflows.errors import OutOfTimeError

if TYPE_CHECKING:
    from eos_workflows.campaigns.submission import Progress


@contextmanager
def working() -> Iterator["Progress"]:
    """A progress bar on standard error. SIGTERM unwinds like Ctrl-C, stopping what we started."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    console = Console(stderr=True)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("Starting", total=None)
    last_line = time.monotonic()

    def show(activity: str, done: int, total: int | None) -> None:
        nonlocal last_line
        bar.update(task, description=activity, completed=done, total=total)
        # A batch job's log gets a line now and then.
        if not console.is_terminal and time.monotonic() - last_line > 30:
            print(f"{activity}: {done}" + (f" of {total}" if total else ""), file=sys.stderr)
            last_line = time.monotonic()

    # Whatever a calculator's module prints as it is imported must not end up among the results.
    try:
        with bar, redirect_stdout(sys.stderr):
            yield show
    except KeyboardInterrupt:
        print("Interrupted. Finished work is kept; the same command resumes.", file=sys.stderr)
        raise
    except OutOfTimeError as error:
        print(f"{error} The same command resumes.", file=sys.stderr)
        if "--json" in sys.argv:
            print(json.dumps({"error": str(error)}))
        raise typer.Exit(os.EX_TEMPFAIL) from None


@contextmanager
def reading_runs() -> Iterator[Callable[[int, int], None] | None]:
    """A bar that is shown only on a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    # Without a thread of its own, because the readers fork.
    bar = Progress(console=Console(stderr=True), auto_refresh=False, transient=True)
    task = bar.add_task("Reading runs")

    def advance(done: int, total: int) -> None:
        bar.start()
        bar.update(task, completed=done, total=total, refresh=True)

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()
