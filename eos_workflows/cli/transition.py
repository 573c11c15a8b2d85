"""The `transition` command."""

from typing import Annotated, Any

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
)
from eos_workflows.cli.source_arguments import Reader, Sources, entries_of, print_notes
from eos_workflows.cli.table_options import with_table_options
from eos_workflows.errors import InputError


def _limit(help_text: str) -> Any:
    return typer.Option(metavar="GPA", help=help_text, show_default=False)


@with_table_options
def transition(
    table: Any,
    sources: Sources = None,
    min_pressure: Annotated[float | None, _limit("Default: the tension computed.")] = None,
    max_pressure: Annotated[float | None, _limit("Default: somewhat beyond the data.")] = None,
    temperatures: model.Temperatures = None,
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
    """The stable phase against pressure, and with --temperatures the phase boundary.

    Each source is one phase, or a campaign of them; --formula picks a compound from a campaign.

    Example: eos-workflows transition diamond_runs beta_tin_runs --temperatures 0:900:300
    """
    from eos_workflows.report.transition_text import print_phase_diagram
    from eos_workflows.studies.transitions.diagram import phase_diagram

    grid = model.parse_grid("--temperatures", temperatures)
    flags = model.ModelFlags(poisson, mass, debye_temperature, gamma, gamma_rule, q, kind)
    if (any(flags) or electronic is not None) and not grid:
        raise InputError("The thermal model enters only a boundary; add --temperatures.")
    check_plot(plot)
    with Reader(directory, launchpad, table) as reader:
        found = reader.each(sources)
        results = entries_of(found)
    diagram = phase_diagram(
        results,
        min_pressure=min_pressure,
        max_pressure=max_pressure,
        temperatures=grid or (),
        thermal=model.thermal_options(
            results, flags, electronic=electronic, temperatures=grid, pressures=[0.0]
        ),
    )
    if plot:
        from eos_workflows.report.plots import save_transition_plot

        save_transition_plot(diagram, plot)
    if as_json:
        print_json(diagram)
    else:
        print_phase_diagram(diagram, full=full)
        print_notes(found)
