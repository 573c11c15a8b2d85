"""Sorting runs into those that form one curve and those that do not."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from eos_workflows.analysis.consistency import difference
from eos_workflows.crystals.formulas import parse_formula, reduced_formula
from eos_workflows.documents.result import Result
from eos_workflows.errors import InputError
from eos_workflows.notices import Notice
from eos_workflows.readers.dataset import Dataset
from eos_workflows.readers.formats import Code
from eos_workflows.readers.guards import charge_notices
from eos_workflows.readers.runs.run import FEWEST_FOR_A_CURVE, Run
from eos_workflows.readers.runs.same_material import group_by_material
from eos_workflows.readers.runs.workflow_folders import RESULT_FILE
from eos_workflows.readers.tables.options import NotATable
from eos_workflows.readers.tables.stacked_curves import meets
from eos_workflows.wording import some_of

_MATERIAL = "material"


@dataclass(frozen=True)
class Series:
    name: str
    code: Code
    runs: list[Run]
    files: list[str]
    notices: list[Notice] = field(default_factory=list)
    remark: str = ""
    """Follows the sentence that says what was read."""


def curves_of(
    series: Series, formula: str | None, where: Sequence[str], *, split: bool
) -> list[Dataset]:
    """Return one curve; or with `split`, one for each material.

    Stray runs are left out, with reasons.
    """
    runs = _selected(series.runs, formula, where)
    groups = _materials(runs)
    sizes = [len(members) for _, members in groups]
    if len(groups) < 2 or sizes[1] < FEWEST_FOR_A_CURVE <= sizes[0]:
        for name, members in groups[1:]:
            for index in members:
                reason = f"it is another material: {name}, not {groups[0][0]}"
                runs[index] = runs[index].left_out("other_material", reason)
        return [_curve(replace(series, runs=runs, name=" ".join([series.name, *where])))]
    if not split:
        kinds = [f"{name} ({some_of((runs[i].point.label for i in g), 3)})" for name, g in groups]
        raise InputError(
            f"The runs are of {len(groups)} different materials: {some_of(kinds)}. Choose one with "
            f"--formula, or as in --where '{_MATERIAL}={groups[0][0]}'; `report` and `export` fit "
            "them all."
        )
    failed = [run for run in runs if not run.point.used]
    return [
        _curve(replace(series, name=name, runs=[runs[index] for index in members] + failed))
        for name, members in groups
    ]


def _materials(runs: list[Run]) -> list[tuple[str, list[int]]]:
    usable = [index for index, run in enumerate(runs) if run.point.used]
    groups = group_by_material([runs[index].point for index in usable])
    return [(name, [usable[member] for member in members]) for name, members in groups]


def _selected(runs: list[Run], formula: str | None, where: Sequence[str]) -> list[Run]:
    """Return the runs that match the formula and the conditions.

    A failed run stays, since it may be one of those that were asked for.
    """
    conditions = [condition.partition("=")[::2] for condition in where]
    if formula:
        conditions.insert(0, ("formula", reduced_formula(parse_formula(formula))))
    for key, wanted in conditions:
        values = _values(runs, key.strip())
        kept = {index for index, value in values.items() if meets(value, wanted.strip())}
        if not kept:
            present = some_of(dict.fromkeys(values.values()))
            raise InputError(f"No run has {key}={wanted}. There are: {present or 'none'}.")
        runs = [run for index, run in enumerate(runs) if index in kept or not run.point.used]
    return list(runs)


def _values(runs: list[Run], key: str) -> dict[int, str]:
    if key == _MATERIAL:
        return {index: name for name, members in _materials(runs) for index in members}
    if key == "formula":
        cells = {index: run.point.structure for index, run in enumerate(runs)}
        return {index: reduced_formula(cell.composition) for index, cell in cells.items() if cell}
    keys = [_MATERIAL, "formula", *dict.fromkeys(tag for run in runs for tag in run.other_tags)]
    if key not in keys:
        raise NotATable(f"--where: the runs have no '{key}', only {some_of(keys, 12)}.")
    return {i: run.other_tags[key] for i, run in enumerate(runs) if key in run.other_tags}


def _curve(series: Series) -> Dataset:
    code, notices = series.code, list(series.notices)
    runs = _without_free_relaxations(_without_midway_frames(series.runs, notices), notices)
    used = [run for run in runs if run.point.used]
    if workflow := _workflow_of(used, notices):
        runs = [run for run in runs if run.workflow is None or run.workflow is workflow]
    notices += _unless_bulk(used) + charge_notices({run.point.label: run.charge for run in used})
    mixed = "mixed_incar" if code.kind == "vasp" else "mixed_input"
    for tag in dict.fromkeys(tag for run in used for tag in run.other_tags):
        if message := difference(tag, ((r.point.label, r.other_tags.get(tag)) for r in used)):
            notices.append(Notice(code=mixed, message=message))
    cells = [run.point.structure for run in used or runs if run.point.structure]
    smallest = min(cells, key=lambda cell: cell.natoms, default=None)
    stress = " and stress" * any(run.point.stress for run in runs)
    description = f"Read {len(runs):,} {code.noun}{'s' * (len(runs) > 1)}: E(σ→0){stress}, "
    description += "per atom" + ", through ASE, which does not tell what converged" * (
        code.kind == "ase"
    )
    description += f".{series.remark}"
    if workflow:
        description += f" The choice of steps, and all that is off the curve, are {RESULT_FILE}'s."
    return Dataset(
        series.name,
        [run.point for run in runs],
        {"kind": code.kind, "files": series.files, "description": description},
        notices,
        smallest.composition if smallest else {},
        smallest.natoms if smallest else None,
        workflow=workflow,
    )


def _workflow_of(runs: list[Run], notices: list[Notice]) -> Result | None:
    workflows = {run.workflow and run.workflow.id: run.workflow for run in runs}
    if len(workflows) > 1:
        message = (
            "The runs are not all of one workflow, so the result is that of none. For one "
            "workflow's, name its folder alone."
        )
        notices.append(Notice(code="not_on_curve", message=message))
    return next(iter(workflows.values())) if len(workflows) == 1 else None


def _unless_bulk(runs: list[Run]) -> list[Notice]:
    """Warn if the cell nearest equilibrium is no bulk crystal.

    The ends of a wide range are not judged, since they may be anything.
    """
    from eos_workflows.crystals.bulk import why_not_bulk  # loads ASE

    points = [run.point for run in runs if run.point.structure]
    lowest = min(points, key=lambda point: point.energy or 0, default=None)
    objection = why_not_bulk(lowest.structure) if lowest and lowest.structure else None
    return [objection] if objection else []


def _without_midway_frames(runs: list[Run], notices: list[Notice]) -> list[Run]:
    final = [run for run in runs if not run.may_be_midway]
    if sum(run.point.used for run in final) >= FEWEST_FOR_A_CURVE:
        return final
    if midway := [run.point.label for run in runs if run.may_be_midway]:
        message = (
            f"{some_of(midway, 3)} may be steps of a relaxation of the cell, and so lie above the "
            "curve. If they are, compute each volume on its own."
        )
        notices.append(Notice(code="midway_frames", message=message))
    return runs


def _without_free_relaxations(runs: list[Run], notices: list[Notice]) -> list[Run]:
    """Return the runs, with those that relaxed their volume left out.

    A run that changes its volume keeps the plane waves of the cell that it started with.
    """
    free = [run for run in runs if run.point.used and run.relaxes_volume]
    if sum(run.point.used for run in runs) - len(free) >= FEWEST_FOR_A_CURVE:
        reason = "it relaxed its volume, while the others held theirs"
        return [run.left_out("volume_relaxed", reason) if run in free else run for run in runs]
    if (stale := [run.point.label for run in free if not run.basis_renewed]) and len(runs) > 1:
        message = (
            f"The volume was free to relax in {some_of(stale)}, so those energies carry the basis "
            "set of another cell. Follow each with a static run, or hold the volume "
            "(in VASP, ISIF = 4)."
        )
        notices.append(Notice(code="volume_relaxed", message=message))
    return runs
