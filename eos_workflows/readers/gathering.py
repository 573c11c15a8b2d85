"""The runs that some files and folders hold, whichever code made them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.formats import Code, Format, UserFile
from eos_workflows.readers.known_formats import ASE, ESPRESSO, FORMATS, VASP, format_of
from eos_workflows.readers.outputs import runs_in_output
from eos_workflows.readers.runs.folders import LEFTOVER, short_labels, walk
from eos_workflows.readers.runs.run import FEWEST_FOR_A_CURVE, Progress, Run, require_few_enough
from eos_workflows.readers.runs.workflow_folders import RESULT_FILE, curve_folders
from eos_workflows.readers.series import Series
from eos_workflows.readers.text import shown
from eos_workflows.readers.vasp.folders import RunFiles, find_runs, run_of_file
from eos_workflows.readers.vasp.many_runs import read_runs
from eos_workflows.wording import some_of


class Output(NamedTuple):
    """A file of runs that is yet to be read."""

    file: UserFile
    known: Format

    @property
    def main(self) -> Path:
        return self.file.path

    @property
    def folder(self) -> Path:
        return self.main.parent


def is_one_run(file: UserFile) -> bool:
    """Return whether the file holds one run, and not a whole curve."""
    if file.path.name.startswith("task.json") or run_of_file(file):
        return True
    known = _marked_format(file.path)
    return bool(known and known.runs and len(runs_in_output(file, known)) == 1)


def gather(
    files: Sequence[UserFile], name: str, workers: int | None, progress: Progress | None
) -> Series | None:
    """Return the runs of the first code that has enough for a curve, or else of any code."""
    files = [file for file in files if file.path.name != RESULT_FILE]
    named = {f: format_of(f, "calculations") for f in files if not f.path.is_dir()}
    marked, fallback = cache(_marked_format), None
    for code in dict.fromkeys(known.code for known in FORMATS if known.code):
        held: dict[str, Sequence[RunFiles | Output]] = {}
        for file in files:
            if file not in named:
                held[file.name] = _in_folder(file.path, code, marked, alone=len(files) == 1)
            elif (known := named[file]) and known.code is code:
                held[file.name] = [(code is VASP and run_of_file(file)) or Output(file, known)]
            else:
                held[file.name] = []
        series = _series(held, code, name, workers, progress)
        if series and sum(run.point.used for run in series.runs) >= FEWEST_FOR_A_CURVE:
            return series
        fallback = fallback or series
    return fallback


def _series(
    held: dict[str, Sequence[RunFiles | Output]],
    code: Code,
    name: str,
    workers: int | None,
    progress: Progress | None,
) -> Series | None:
    found = list({(f.main or f.folder).resolve(): f for fs in held.values() for f in fs}.values())
    curve = curve_folders([each.folder.resolve() for each in found])
    found = [each for each in found if each.folder.resolve() not in curve.passed_over]
    outputs = [each for each in found if isinstance(each, Output)]
    runs = read_runs([each for each in found if isinstance(each, RunFiles)], workers, progress)
    if not (runs := runs + _read_outputs(outputs, code, progress)):
        return None
    notices = curve.notices(runs)
    notices += dict.fromkeys(notice for output in outputs for notice in output.known.notices())
    if strays := [name for name, found in held.items() if not found]:
        message = f"Passed over, as holding no {code.noun}: {some_of(strays)}."
        notices.append(Notice(code="not_a_run", message=message))
    names = [shown(each.main or each.folder) for each in found]
    return Series(name, code, list(map(curve.as_in_workflow, runs)), names, notices, curve.remark())


def _marked_format(path: Path) -> Format | None:
    """Return the format that the content settles. In a folder, a name is too little to go by."""
    with suppress(InputError):
        if (file := UserFile(path)).can_be_reopened:
            return next((known for known in FORMATS if known.is_marked_in(file)), None)
    return None


def _in_folder(
    folder: Path, code: Code, marked: Callable[[Path], Format | None], *, alone: bool
) -> Sequence[RunFiles | Output]:
    def among(wanted: Callable[[Format], bool], _: Path, entries: list[Path]) -> list[Output]:
        found = ((path, marked(path)) for path in entries if not LEFTOVER.search(path.name))
        return [Output(UserFile(path), known) for path, known in found if known and wanted(known)]

    def unstarted(here: Path, entries: list[Path]) -> list[Output]:
        inputs = [path for path in entries if code is ESPRESSO and path.suffix in (".in", ".pwi")]
        return among(lambda known: known.name == "pw.x inputs", here, inputs)[:1]

    if code is VASP:
        return find_runs(folder, alone=alone)
    return walk(folder, partial(among, lambda known: known.code is code), unstarted, alone=alone)


def _read_outputs(outputs: list[Output], code: Code, progress: Progress | None) -> list[Run]:
    by_folder: dict[Path, list[Run]] = defaultdict(list)
    labels = short_labels([(output.folder, output.main) for output in outputs])
    count = 0
    for done, (output, label) in enumerate(zip(outputs, labels, strict=True), start=1):
        runs = runs_in_output(*output)
        require_few_enough(count := count + len(runs))
        label = shown(output.main.name) if len(outputs) == 1 else label
        directory = shown(output.folder.resolve())
        by_folder[output.folder] += (
            run.changed(label=f"{label}#{n}" if len(runs) > 1 else label, directory=directory)
            for n, run in enumerate(runs, start=1)
        )
        if progress:
            progress(done, len(outputs))
    return [run for runs in by_folder.values() for run in _last_stages(runs, code)]


def _last_stages(runs: list[Run], code: Code) -> list[Run]:
    """Return the last stage of each run, without copies.

    Names say nothing here, so the stages and copies in a folder are told by their content.
    """
    static = {_size(run) for run in runs if run.point.used and not run.relaxes}
    # Band structures follow a static run as a matter of course.
    follow_up = "not_ground_state" if static and code is not ASE else None
    kept: dict[object, Run] = {}
    for place, run in enumerate(runs):
        if run.point.used and not (run.relaxes and _size(run) in static):
            same = run.point.settings.model_dump_json(), round(run.point.energy or 0, 6)
            kept.setdefault((_size(run), same), run)
        elif not run.point.used and run.point.failure != follow_up:
            kept[place] = run
    return list(kept.values())


def _size(run: Run) -> tuple[object, ...]:
    elements = run.point.structure.elements if run.point.structure else []
    return round(run.point.volume or 0, 3), *elements
