"""The folder of one of our own workflows, where only some calculations lie on the curve."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from eos_workflows.notices import Notice
from eos_workflows.readers.runs.run import FEWEST_FOR_A_CURVE, Run
from eos_workflows.wording import some_of

_FOLDER = re.compile(r".+-[0-9a-f]{8}")
_STEP = re.compile(
    r"(?P<curve>vol|shape)_(?:-\d+|\d\d+)"
    r"(?P<sweep>_(?:cutoff|smearing|kpoints|supercell)_[\d.x]+|_shear_(?P<shear>-?0\.\d+))?"
)
_NEVER_ON_THE_CURVE = {"relax", "earlier_attempts"}


@dataclass(frozen=True)
class CurveFolders:
    passed_over: dict[Path, str]
    """The step's name, by the folder of each run that is not on the curve."""
    shears: dict[Path, float]

    def with_shear(self, run: Run) -> Run:
        """No output says that its cell was sheared."""
        if not (shear := self.shears.get(Path(run.point.directory or ""))):
            return run
        return run.changed(settings=run.point.settings.model_copy(update={"shear": shear}))

    def remark(self) -> str:
        names = dict.fromkeys(self.passed_over.values())
        return f" Not on the workflow's curve: {some_of(names, 3)}." if names else ""

    def notices(self) -> list[Notice]:
        others = [
            name
            for name in dict.fromkeys(self.passed_over.values())
            if name not in _NEVER_ON_THE_CURVE and not _STEP.fullmatch(name)
        ]
        message = (
            f"Only the curve of the workflow was fitted, without {some_of(others, 3)}. The result "
            "that the workflow stored may draw on those too; `results` shows it."
        )
        return [Notice(code="not_on_curve", message=message)] if others else []


def curve_folders(folders: Sequence[Path]) -> CurveFolders:
    """Sort the resolved folders of some runs. Steps that are named without the curve all stay."""
    is_workflow = cache(_is_workflow)
    workflows: dict[Path, dict[Path, str]] = defaultdict(dict)
    for folder in folders:
        # A step may keep its files a level or two down.
        for place in (folder, *folder.parents[:2]):
            if is_workflow(place.parent):
                workflows[place.parent][folder] = place.name
                break
    passed_over, shears = {}, {}
    for names in workflows.values():
        steps = {folder: step for folder, name in names.items() if (step := _STEP.fullmatch(name))}
        curves = [step["curve"] for step in steps.values() if not step["sweep"]]
        if not curves:
            continue
        relaxed = "vol" not in curves or curves.count("shape") >= FEWEST_FOR_A_CURVE
        for folder, name in names.items():
            if folder not in steps or (steps[folder]["curve"] == "shape") != relaxed:
                passed_over[folder] = name
            elif shear := steps[folder]["shear"]:
                shears[folder] = float(shear)
    return CurveFolders(passed_over, shears)


def _is_workflow(folder: Path) -> bool:
    """By its name; or, as it may have been renamed, by its first steps."""
    first_steps = all((folder / name).is_dir() for name in ("relax", "vol_00"))
    return first_steps or bool(_FOLDER.fullmatch(folder.name))
