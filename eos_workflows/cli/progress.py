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


def time_left(seconds: float) -> str:
    """Return a duration in its largest fitting unit, as in "12 min"."""
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


class Pace:
    """Estimates the time left from how fast the present kind of work has gone."""

    def __init__(self) -> None:
        self._kind, self._began, self._done_at_first = "", 0.0, 0

    def describe(self, activity: str, done: int, total: int | None, now: float) -> str:
        """Return a text such as "15 of 18, about 3 min left for these"; more may be added."""
        if (kind := activity.partition(" ")[0]) != self._kind:
            self._kind, self._began, self._done_at_first = kind, now, done
        text = f"{done:,} of {total:,}" if total else f"{done:,}"
        if total and self._done_at_first < done < total:
            seconds = (total - done) * (now - self._began) / (done - self._done_at_first)
            text += f", about {time_left(seconds)} left for these"
        return text


@contextmanager
def working() -> Iterator["Progress"]:
    """Yield a function that shows progress. SIGTERM then stops the work as Ctrl-C does."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    from eos_workflows.report.format import printable, shorten

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=None),
        TextColumn("{task.fields[count]}"),
    )
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("Starting", total=None, count="")
    last_line, pace = time.monotonic(), Pace()

    def show(activity: str, done: int, total: int | None) -> None:
        nonlocal last_line
        count = pace.describe(activity, done, total, time.monotonic())
        activity = printable(activity)
        description = shorten(activity, max(console.width - len(count) - 6, 20))
        bar.update(task, description=description, completed=done, total=total, count=count)
        # A batch job's log gets a line now and then.
        if not console.is_terminal and time.monotonic() - last_line > 30:
            print(f"{activity}: {count}", file=sys.stderr)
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
    """Yield a function that shows a progress bar, or None if this is no terminal."""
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
