"""Sorting runs into those that form one curve and those that do not."""

from eos_workflows.analysis.consistency import difference
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.dataset import Dataset
from eos_workflows.readers.runs.run import Run
from eos_workflows.readers.runs.same_material import group_by_material
from eos_workflows.wording import some_of

_FEWEST_FOR_A_CURVE = 4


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
