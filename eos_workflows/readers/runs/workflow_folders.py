"""The folder of one of our own workflows, where only some calculations lie on the curve."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.runs.run import FEWEST_FOR_A_CURVE, Run
from eos_workflows.readers.text import MAX_OUTPUT_BYTES, read_bytes
from eos_workflows.wording import some_of

RESULT_FILE = "eos_result.json"
"""What a workflow leaves beside its steps. No output tells which of them it chose to fit."""

_FOLDER = re.compile(r".+-[0-9a-f]{8}")
_STEP = re.compile(
    r"(?P<curve>vol|shape)_(?P<index>-\d+|\d\d+)"
    r"(?P<sweep>_(?:cutoff|smearing|kpoints|supercell)_[\d.x]+|_shear_(?P<shear>-?0\.\d+))?"
)
_NEVER_ON_THE_CURVE = {"relax", "earlier_attempts"}

Names = dict[Path, str]
"""The step's name, by the folder of each run."""


@dataclass
class CurveFolders:
    passed_over: Names = field(default_factory=dict)
    recorded: dict[Path, tuple[Result, Point]] = field(default_factory=dict)
    """Steps that their workflow's result lists."""
    guessed: list[Names] = field(default_factory=list)
    """All steps of each workflow that left no result, so that their names must do."""

    def as_in_workflow(self, run: Run) -> Run:
        folder = Path(run.point.directory or "")
        if folder in self.recorded:
            workflow, stored = self.recorded[folder]
            run, shear = replace(run, workflow=workflow), stored.settings.shear
            if stored.reason_code == "far_from_minimum":
                run = replace(run, point=run.point.set_aside(stored.reason_code))
        else:
            step = _STEP.fullmatch(next((n[folder] for n in self.guessed if folder in n), ""))
            shear = float(step["shear"]) if step and step["shear"] else None
        # No output says that its cell was sheared.
        sheared = run.point.settings.model_copy(update={"shear": shear})
        return run.changed(settings=sheared) if shear else run

    def remark(self) -> str:
        names = dict.fromkeys(self.passed_over.values())
        return f" Not on the workflow's curve: {some_of(names, 3)}." if names else ""

    def notices(self, runs: Sequence[Run]) -> list[Notice]:
        others = dict.fromkeys(
            name
            for names in self.guessed
            for name in names.values()
            if name not in _NEVER_ON_THE_CURVE and not _STEP.fullmatch(name)
        )
        doubts = [f"{some_of(others, 3)} were passed over"] if others else []
        if any(_may_be_extended(names, runs) for names in self.guessed):
            doubts.append("all volumes were fitted, though the range may have been extended")
        message = (
            f"No {RESULT_FILE} says what the workflow fitted, so {', and '.join(doubts)}. Its own "
            "result may differ; `results` shows it."
        )
        return [Notice(code="not_on_curve", message=message)] if doubts else []


def curve_folders(folders: Sequence[Path]) -> CurveFolders:
    """Sort the resolved folders of some runs. Steps that are named without the curve all stay."""
    is_workflow = cache(_is_workflow)
    workflows: dict[Path, Names] = defaultdict(dict)
    for folder in folders:
        # A step may keep its files a level or two down.
        for place in (folder, *folder.parents[:2]):
            if is_workflow(place.parent):
                workflows[place.parent][folder] = place.name
                break
    curve = CurveFolders()
    for place, names in workflows.items():
        result = _stored_result(place)
        points = {point.label: point for point in result.points} if result else {}
        if result and (kept := {folder for folder, name in names.items() if name in points}):
            curve.recorded |= {folder: (result, points[names[folder]]) for folder in kept}
        elif kept := _on_the_curve(names):
            curve.guessed.append(names)
        curve.passed_over |= {f: name for f, name in names.items() if kept and f not in kept}
    return curve


def _stored_result(folder: Path) -> Result | None:
    with suppress(InputError, OSError, ValueError):
        return Result.model_validate_json(read_bytes(folder / RESULT_FILE, MAX_OUTPUT_BYTES))
    return None


def _on_the_curve(names: Names) -> set[Path]:
    steps = {folder: step for folder, name in names.items() if (step := _STEP.fullmatch(name))}
    curves = [step["curve"] for step in steps.values() if not step["sweep"]]
    relaxed = "vol" not in curves or curves.count("shape") >= FEWEST_FOR_A_CURVE
    return {f for f, step in steps.items() if curves and (step["curve"] == "shape") == relaxed}


def _may_be_extended(names: Names, runs: Sequence[Run]) -> bool:
    """Return whether the workflow may yet add volumes to these runs.

    A range grows below step 0, or else upwards once its minimum is in the last fifth.
    """
    energies = {
        int(step["index"]): run.point.energy
        for run in runs
        if (step := _STEP.fullmatch(names.get(Path(run.point.directory or ""), "")))
        and not step["sweep"]
        and run.point.energy is not None
    }
    if not energies:
        return False
    below = min(energies, key=energies.__getitem__)
    width = 2 * (max(energies) - below)  # of the first range, if the new one is centred
    return min(energies) < 0 or below >= width - max(1, width // 5)


def _is_workflow(folder: Path) -> bool:
    """Return whether a workflow made this folder, by its name, its result or its first steps."""
    first_steps = all((folder / name).is_dir() for name in ("relax", "vol_00"))
    return first_steps or (folder / RESULT_FILE).is_file() or bool(_FOLDER.fullmatch(folder.name))
