"""The runs in one output of any program, judged by the signs that its format lists."""

import re
from collections.abc import Callable
from dataclasses import replace

from eos_workflows.errors import InputError
from eos_workflows.readers.formats import Format, Signs, UserFile
from eos_workflows.readers.guards import conditions_in, guard_run
from eos_workflows.readers.runs.run import Run, failed_run, volume_has_moved
from eos_workflows.readers.text import MAX_OUTPUT_BYTES, DamagedFileError

REASONS = {
    "electronic_unconverged": "its electrons did not reach self-consistency",
    "ionic_unconverged": "its relaxation stopped before it converged",
    "not_ground_state": "it computes bands, a response or a path, and not one ground state",
    "unfinished": "the run is unfinished, or its output is cut off",
    "unreadable": "it prints its results in other units than Å, eV and GPa",
}


def runs_in_output(file: UserFile, known: Format) -> list[Run]:
    """Return the runs of a file, to which a program or a script may have appended several."""
    if not known.runs:
        return [failed_run("no_output", "there is an input, but no output")]
    # A fresh one, so that the text of thousands of files is not kept.
    file = UserFile(file.path, MAX_OUTPUT_BYTES) if file.can_be_reopened else file
    try:
        text = file.text if file.data and known.signs else ""
    except InputError as error:
        failure = "unfinished" if isinstance(error, DamagedFileError) else "unreadable"
        return [failed_run(failure, str(error).rstrip("."))]
    if not known.signs:
        return known.runs(file)
    starts = [mark.start() for mark in re.finditer(str(known.mark), text, re.M)] or [0]
    parts = (
        replace(file, part=text[i:j]) for i, j in zip(starts, [*starts[1:], None], strict=True)
    )
    return [run for part in parts for run in _judged(part, known.runs, known.signs)]


def _judged(part: UserFile, read: Callable[[UserFile], list[Run]], signs: Signs) -> list[Run]:
    text, conditions = part.text, conditions_in(part.text, signs)
    flaw = next((code for code, sign in signs.flaws.items() if re.search(sign, text, re.M)), "")
    if flaw or conditions.dynamics:
        return [guard_run(failed_run(flaw, REASONS.get(flaw, "")), conditions)]
    runs = read(part)
    if runs and signs.relaxes and re.search(signs.relaxes, text):
        first, last = runs[0].point.volume or 0, runs[-1].point.volume or 0
        runs = [replace(runs[-1], relaxes=True, relaxes_volume=volume_has_moved(first, last))]
    stated = {name: re.findall(sign, text, re.M) for name, sign in signs.settings.items()}
    tags = {name: " ".join(values[-1].split()) for name, values in stated.items() if values}
    return [guard_run(replace(run, other_tags=run.other_tags | tags), conditions) for run in runs]
