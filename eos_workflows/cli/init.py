import shlex
from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from eos_workflows.errors import InputError


class EngineName(StrEnum):
    ase = "ase"
    espresso = "espresso"
    vasp = "vasp"


def init(
    engine: Annotated[EngineName, typer.Argument(help="The engine of the spec.")] = EngineName.ase,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: ENGINE.yaml.")
    ] = None,
) -> None:
    """Write a commented spec to start from, and a structure for it.

    Example: eos-workflows init vasp
    """
    from ase.build import bulk

    spec = output or Path(f"{engine}.yaml")
    if spec.exists():
        raise InputError(f"{spec} exists already; choose another name with --output.")
    element = "Cu" if engine == EngineName.ase else "Si"
    structure = spec.with_name(f"{element}.vasp")
    templates = files("eos_workflows.cli") / "spec_templates"
    parts = [
        (templates / f"{part}.yaml").read_text(encoding="utf-8") for part in (engine, "common")
    ]
    spec.parent.mkdir(parents=True, exist_ok=True)
    spec.write_text("\n".join(parts), encoding="utf-8")
    if not structure.exists():
        bulk(element).write(structure, format="vasp", direct=True)
    next_step = "submit --dry-run" if engine == EngineName.vasp else "run"
    print(f"Wrote {spec}, for the structure in {structure}.")
    print(f"Next: eos-workflows {next_step} {shlex.quote(str(spec))}")
