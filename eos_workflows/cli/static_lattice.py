"""The `static-lattice` command."""

from typing import Annotated, Any

import typer

from eos_workflows.cli.options import (
    Directory,
    Json,
    LaunchPadFile,
    checked,
    print_json,
)
from eos_workflows.cli.source_arguments import Reader, Sources, entries_of, print_notes
from eos_workflows.cli.table_options import with_table_options
from eos_workflows.errors import InputError

Number = float | None


def _measured(metavar: str, help_text: str) -> Any:
    return typer.Option(
        metavar=metavar, help=help_text, rich_help_panel="Measurement", show_default=False
    )


@with_table_options
def static_lattice(
    table: Any,
    bulk_modulus: Annotated[float, _measured("GPA", "Isothermal, not adiabatic.")],
    sources: Sources = None,
    debye_temperature: Annotated[
        Number, _measured("K", "θ; without it, the result's phonons or elastic tensor serve.")
    ] = None,
    b_prime: Annotated[Number, _measured("X", "B′; else that of the computed result.")] = None,
    lattice_parameter: Annotated[Number, _measured("Å", "a of the conventional cell.")] = None,
    cell_atoms: Annotated[
        int | None, _measured("N", "Atoms in the cubic cell; or say --lattice fcc, bcc or sc.")
    ] = None,
    volume: Annotated[Number, _measured("Å³", "Per atom, for a crystal that is not cubic.")] = None,
    expansion: Annotated[Number, _measured("X", "ΔV/V from 0 K to the measurement.")] = None,
    linear_alpha: Annotated[
        Number, _measured("1/K", "The linear expansion coefficient, to estimate ΔV/V from.")
    ] = None,
    temperature: Annotated[Number, _measured("K", "Of the measurement; 298 if not given.")] = None,
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    as_json: Json = False,
) -> None:
    """Take heat and zero-point motion out of a measured B and a, beside a computed result.

    Example: eos-workflows static-lattice --bulk-modulus 75.9 --b-prime 4.27
    --lattice-parameter 4.05 --lattice fcc --debye-temperature 428 --linear-alpha 23.1e-6
    """
    from eos_workflows.report.static_lattice_text import print_static_lattice
    from eos_workflows.studies.static_lattice import Measurement, adjust_measurement

    measurement = checked(
        Measurement,
        bulk_modulus=bulk_modulus,
        debye_temperature=debye_temperature,
        b_prime=b_prime,
        lattice_parameter=lattice_parameter,
        cell_atoms=cell_atoms or {"sc": 1, "bcc": 2, "fcc": 4}.get(table.lattice),
        volume=volume,
        expansion=expansion,
        linear_alpha=linear_alpha,
        temperature=temperature,
    )
    with Reader(directory, launchpad, table, own_options=("lattice",)) as reader:
        found = reader.together(sources) if sources or reader.has_store else []
        results = entries_of(found)
    if len(results) > 1:
        raise InputError(f"A measurement goes with one result, but there are {len(results)}.")
    comparison = adjust_measurement(measurement, *results)
    if as_json:
        print_json(comparison)
    else:
        print_static_lattice(comparison)
        print_notes(found)
