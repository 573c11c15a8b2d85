"""The `thermal` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eos_workflows.cli import thermal_options as model
from eos_workflows.cli.options import (
    Directory,
    Full,
    Json,
    LaunchPadFile,
    PlotFile,
    check_plot,
    print_json,
    print_json_list,
)
from eos_workflows.cli.source_arguments import Reader, Sources, entries_of, print_notes
from eos_workflows.cli.table_options import with_table_options
from eos_workflows.errors import InputError

if TYPE_CHECKING:
    from eos_workflows.documents.result import Result
    from eos_workflows.documents.thermal import ThermalOptions

_PLOT_TEMPERATURES = 81


@with_table_options
def thermal(
    table: Any,
    sources: Sources = None,
    temperatures: model.Temperatures = None,
    pressures: Annotated[
        model.Values,
        typer.Option(metavar="LIST", help="In GPa: 0,10 or START:STOP:STEP.", show_default=False),
    ] = None,
    kind: model.Kind = None,
    electronic: model.Electronic = None,
    poisson: model.Poisson = None,
    mass: model.Mass = None,
    debye_temperature: model.Theta = None,
    gamma: model.Gamma = None,
    gamma_rule: model.GammaRule = None,
    q: model.Exponent = None,
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    as_json: Json = False,
    full: Full = False,
    plot: PlotFile = None,
) -> None:
    """Volume, expansion, heat capacity and bulk moduli against temperature and pressure.

    It uses phonons where a result or a phonopy-qha folder has them, and else the Debye model.

    Example: eos-workflows thermal Al_runs --poisson 0.35 --temperatures 0:900:100
    """
    from eos_workflows.analysis.thermal import with_thermal
    from eos_workflows.report import thermal_text

    grid = {
        "temperatures": model.parse_grid("--temperatures", temperatures),
        "pressures": model.parse_grid("--pressures", pressures),
    }
    check_plot(plot)
    with Reader(directory, launchpad, table) as reader:
        found = reader.together(sources)
        results = entries_of(found)
    if plot and len(results) > 1:
        raise InputError(f"--plot draws one result, but there are {len(results)}; name one.")
    flags = model.ModelFlags(poisson, mass, debye_temperature, gamma, gamma_rule, q, kind)
    options = model.thermal_options(results, flags, electronic=electronic, **grid).values()
    # Among many, one that cannot be computed must not cost the others.
    strict = len(results) == 1
    results = [with_thermal(*pair, strict=strict) for pair in zip(results, options, strict=True)]
    if plot:
        _save_plot(results[0], next(iter(options)), plot)
    if as_json and len(found) == 1 and found[0].single:
        print_json(results[0])
    elif as_json:
        print_json_list(results)
    elif len(results) == 1:
        # Who spells out a grid wants to see all of it.
        thermal_text.print_thermal(results[0], full=full or any(grid.values()))
    else:
        thermal_text.print_thermal_overview(results, full=full)
    if not as_json:
        print_notes(found)
    if not all(result.thermal and result.thermal.nearest_to_ambient() for result in results):
        raise typer.Exit(1)


def _save_plot(result: "Result", options: "ThermalOptions", path: Path) -> None:
    """Save a plot of the thermal properties.

    A table wants few temperatures and a curve many, so the plot gets a finer grid.
    """
    import numpy as np

    from eos_workflows.analysis.thermal import with_thermal
    from eos_workflows.report.plots import save_thermal_plot

    given = options.temperatures
    if len(given) < _PLOT_TEMPERATURES:
        start = given[0] if len(given) > 1 else 0
        finer = np.unique(np.linspace(start, given[-1], _PLOT_TEMPERATURES)).tolist()
        result = with_thermal(result, options.model_copy(update={"temperatures": finer}))
    save_thermal_plot(result, path, given)
