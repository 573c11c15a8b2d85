"""The runs that some files and folders hold, whichever code made them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.ase_frames import ase_format, marked_format, read_frames
from eos_workflows.readers.formats import Format, UserFile
from eos_workflows.readers.runs.folders import LEFTOVER, short_labels, walk
from eos_workflows.readers.runs.run import Progress, Run, failed_run, require_few_enough
from eos_workflows.readers.runs.workflow_folders import RESULT_FILE, curve_folders
from eos_workflows.readers.series import Code, Series
from eos_workflows.readers.text import MAX_OUTPUT_BYTES, DamagedFileError, shown
from eos_workflows.readers.vasp.folders import RunFiles, find_runs, run_of_file
from eos_workflows.readers.vasp.many_runs import read_runs
from eos_workflows.readers.vasp.runs import runs_of_tasks
from eos_workflows.readers.vasp.task_documents import task_documents_in
from eos_workflows.wording import some_of

VASP = Code("vasp", "VASP run", "per atom.")
ESPRESSO = Code("espresso", "pw.x run", "per atom.")
ASE = Code("ase", "calculation", "per atom, through ASE, which does not tell what converged.")
_CODES = (VASP, ESPRESSO, ASE)
"""Energies of different codes never compare, so the first of these that is found is taken."""


class Output(NamedTuple):
    """A file of runs that is yet to be read."""

    code: Code
    folder: Path
    main: Path
    read: Callable[[], list[Run]]


def _is_espresso(file: UserFile) -> bool:
    return b"Program PWSCF" in file.head or "Program PWSCF" in file.head_text


def _read_espresso(file: UserFile) -> list[Run]:
    from eos_workflows.readers.espresso.runs import read_espresso  # loads ASE

    return read_espresso(file)


def _output(code: Code, read: Callable[[UserFile], list[Run]], file: UserFile) -> Output:
    def runs() -> list[Run]:
        try:
            # A fresh one, so that the text of thousands of files is not kept.
            return read(UserFile(file.path, MAX_OUTPUT_BYTES) if file.can_be_reopened else file)
        except DamagedFileError as error:
            return [failed_run("unfinished", str(error).rstrip("."))]

    return Output(code, file.path.parent, file.path, runs)


def _vasp_run(file: UserFile) -> RunFiles | None:
    """By the file's name, which also finds those that go with it; or else by its beginning."""
    if not file.can_be_reopened:
        return None
    if run := run_of_file(file.path):
        return run
    if file.head.lstrip().startswith(b"vasp."):
        return RunFiles(file.path.parent, file.path.name, outcar=file.path)
    is_vasprun = b"<modeling>" in file.head[:200]
    return RunFiles(file.path.parent, file.path.name, vasprun=file.path) if is_vasprun else None


RUN_FORMATS: list[Format[Callable[[UserFile], RunFiles | Output | None]]] = [
    Format("VASP's vasprun.xml, OUTCAR, or OSZICAR with CONTCAR", _vasp_run, _vasp_run),
    Format("pw.x outputs", _is_espresso, partial(_output, ESPRESSO, _read_espresso)),
    Format(
        "atomate's task documents",
        lambda file: task_documents_in(file.json),
        partial(_output, VASP, runs_of_tasks),
    ),
    Format("what ASE reads with energies", ase_format, partial(_output, ASE, read_frames)),
]


def is_one_run(file: UserFile) -> bool:
    """As against a file that holds a whole curve."""
    if file.path.name.startswith("task.json") or _vasp_run(file):
        return True
    return bool(_is_espresso(file) or marked_format(file)) and (
        sum(len(each.read()) for each in _held_by(file, True) if isinstance(each, Output)) == 1
    )


def gather(
    files: Sequence[UserFile], name: str, workers: int | None, progress: Progress | None
) -> Series | None:
    """None if there is no run."""
    files = [file for file in files if file.path.name != RESULT_FILE]
    held = {file.name: _held_by(file, alone=len(files) == 1) for file in files}
    for code in _CODES:
        mine = {name: [f for f in found if _code_of(f) is code] for name, found in held.items()}
        found = list(
            {(f.main or f.folder).resolve(): f for fs in mine.values() for f in fs}.values()
        )
        curve = curve_folders([each.folder.resolve() for each in found])
        found = [each for each in found if each.folder.resolve() not in curve.passed_over]
        runs = read_runs([f for f in found if isinstance(f, RunFiles)], workers, progress)
        runs += _read_outputs([f for f in found if isinstance(f, Output)], progress)
        if not runs:
            continue
        notices = curve.notices(runs)
        if strays := [name for name, found in mine.items() if not found]:
            message = f"Passed over, as holding no {code.noun}: {some_of(strays)}."
            notices.append(Notice(code="not_a_run", message=message))
        names = [shown(each.main or each.folder) for each in found]
        runs = list(map(curve.as_in_workflow, runs))
        return Series(name, code, runs, names, notices, curve.remark())
    return None


def _code_of(found: RunFiles | Output) -> Code:
    return VASP if isinstance(found, RunFiles) else found.code


def _held_by(file: UserFile, alone: bool) -> Sequence[RunFiles | Output]:
    if not file.path.is_dir():
        known = next((each for each in RUN_FORMATS if each.is_mine(file)), None)
        return [found] if known and (found := known.read(file)) else []
    by_espresso = partial(_outputs_among, ESPRESSO, _is_espresso, _read_espresso)
    by_ase = partial(_outputs_among, ASE, marked_format, read_frames)
    return (
        find_runs(file.path, alone=alone)
        or walk(file.path, by_espresso, _unstarted_espresso, alone=alone)
        or walk(file.path, by_ase, alone=alone)
    )


def _outputs_among(
    code: Code,
    is_mine: Callable[[UserFile], object],
    read: Callable[[UserFile], list[Run]],
    folder: Path,
    entries: list[Path],
) -> list[Output]:
    outputs = []
    for path in entries:
        with suppress(InputError):
            if path.is_file() and not LEFTOVER.search(path.name) and is_mine(UserFile(path)):
                outputs.append(_output(code, read, UserFile(path)))
    return outputs


def _unstarted_espresso(folder: Path, entries: list[Path]) -> list[Output]:
    def never_started(_: UserFile) -> list[Run]:
        return [failed_run("no_output", "there is an input of pw.x, but no output")]

    def is_input(file: UserFile) -> bool:
        return file.path.suffix in (".in", ".pwi") and "&system" in file.head_text.lower()

    return _outputs_among(ESPRESSO, is_input, never_started, folder, entries)[:1]


def _read_outputs(outputs: list[Output], progress: Progress | None) -> list[Run]:
    by_folder: dict[Path, list[Run]] = defaultdict(list)
    labels = short_labels([(output.folder, output.main) for output in outputs])
    count = 0
    for done, (output, label) in enumerate(zip(outputs, labels, strict=True), start=1):
        runs = output.read()
        require_few_enough(count := count + len(runs))
        label = shown(output.main.name) if len(outputs) == 1 else label
        directory = shown(output.folder.resolve())
        by_folder[output.folder] += (
            run.changed(label=f"{label}#{n}" if len(runs) > 1 else label, directory=directory)
            for n, run in enumerate(runs, start=1)
        )
        if progress:
            progress(done, len(outputs))
    return [run for runs in by_folder.values() for run in _last_stages(runs, outputs[0].code)]


def _last_stages(runs: list[Run], code: Code) -> list[Run]:
    """Names say nothing here, so the stages and copies in a folder are told by their content."""
    static = {_size(run) for run in runs if run.point.used and not run.relaxes}
    # Band structures follow a static run of pw.x as a matter of course.
    follow_up = "not_ground_state" if static and code is ESPRESSO else None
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
