"""What the commands that submit or work on a campaign have in common."""

import shlex
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eos_workflows.errors import InputError

if TYPE_CHECKING:
    from eos_workflows.plans.named_structures import Material
    from eos_workflows.plans.spec import Recipe
    from eos_workflows.store.results import ResultStore

Inputs = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help="A spec, or structure files with --calculator.",
        show_default=False,
    ),
]
Calculator = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="For structure files: emt, 7net-l3i5, chgnet, mace, mattersim, sevennet, vasp,"
        " espresso, or package.module:factory for any ASE calculator.",
        show_default=False,
    ),
]
Command = Annotated[
    str | None,
    typer.Option(help='How to start VASP or pw.x, such as "srun vasp_std".', show_default=False),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Any key of a spec, as in --set strain.points=7. Repeat it for several.",
        show_default=False,
    ),
]
Workers = Annotated[int, typer.Option(min=1, max=1024, help="Worker processes.")]
FireWorkerFile = Annotated[
    Path | None,
    typer.Option(
        "--fworker", metavar="FILE", help="A my_fworker.yaml whose env holds vasp_cmd or pw_cmd."
    ),
]


@dataclass(frozen=True)
class Request:
    recipe: "Recipe"
    materials: "Iterator[Material]"
    stem: str
    import_from: tuple[str, ...]


def read_request(
    inputs: list[Path], calculator: str | None, command: str | None, assignments: list[str] | None
) -> Request:
    from eos_workflows.engines.ase import AseEngine
    from eos_workflows.plans.named_structures import materials_from, materials_in_files
    from eos_workflows.plans.overrides import overridden
    from eos_workflows.plans.spec_reader import make_recipe, read_spec

    first = inputs[0]
    recipe: Recipe
    if calculator is not None:
        if first.suffix.lower() in (".yaml", ".yml"):
            raise InputError(
                f"--calculator goes with structure files; {first} names its own engine."
            )
        settings = overridden({"engine": calculator}, assignments or [])
        recipe, stem, folder = make_recipe(**settings), "campaign", Path()
        materials = materials_from(inputs)
    elif len(inputs) > 1 or (first.exists() and not _may_be_spec(first)):
        raise InputError("Give one spec, or structure files with --calculator (such as emt).")
    else:
        recipe = spec = read_spec(first, assignments or [])
        stem, folder = first.stem, first.parent
        materials = materials_in_files(spec.structures, folder)
    if command is not None:
        if isinstance(recipe.engine, AseEngine):
            raise InputError("--command is for VASP and Quantum ESPRESSO, not for ASE calculators.")
        engine = recipe.engine.model_copy(update={"command": command})
        recipe = recipe.model_copy(update={"engine": engine})
    return Request(recipe, materials, stem, (str(folder.absolute()), str(Path.cwd())))


def _may_be_spec(path: Path) -> bool:
    from eos_workflows.readers.text import read_text

    if path.suffix.lower() in (".yaml", ".yml"):
        return True
    text = read_text(path)
    return "engine" in text or "structures" in text


def report_rejected(rejected: list[str]) -> None:
    from eos_workflows.report.format import printable

    for reason in rejected:
        print(f"Left out: {printable(reason)}", file=sys.stderr)


def print_outcome(store: "ResultStore", ids: list[str], as_json: bool, place: str) -> bool:
    """Print these results; returns whether each exists and is usable."""
    from eos_workflows.cli.options import print_json_list
    from eos_workflows.report.terminal import NOT_IN_TABLES, print_result, print_results
    from eos_workflows.store.results import Query

    query = Query(ids=ids)
    stored = store.count(query)
    if as_json:
        print_json_list(store.documents(query))
    elif stored == 1:
        print_result(next(store.find(query)))
    elif stored:
        print_results(
            store.find(query, NOT_IN_TABLES), see_all=f"`eos-workflows results {place} --all`"
        )
    if stored < len(ids):
        print(
            f"{len(ids) - stored} of {len(ids)} structures have no result yet; see"
            f" `eos-workflows status {place}`.",
            file=sys.stderr,
        )
    return stored == len(ids) and not store.count(Query(ids=ids, status="failed"))


def place_option(directory: Path | None, launchpad: Path | None) -> str:
    """Return the option that leads a later command to the same results."""
    if launchpad:
        return f"--launchpad {shlex.quote(str(launchpad))}"
    return f"--dir {shlex.quote(str(directory))}" if directory else ""
