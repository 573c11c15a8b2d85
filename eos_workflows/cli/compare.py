"""The `compare` command."""

from contextlib import suppress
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
)
from eos_workflows.cli.source_arguments import Reader, Source, Sources, print_notes
from eos_workflows.cli.table_options import with_table_options
from eos_workflows.errors import InputError

if TYPE_CHECKING:
    from eos_workflows.studies.comparison.measured import Temperature

_HOTTEST = 1e5


@with_table_options
def compare(
    table: Any,
    sources: Sources = None,
    temperature: Annotated[
        str | None,
        typer.Option(
            metavar="K",
            help="Of a measured table that gives none: 300, or 'static' for no thermal model.",
            show_default=False,
        ),
    ] = None,
    kind: model.Kind = None,
    poisson: model.Poisson = None,
    mass: model.Mass = None,
    debye_temperature: model.Theta = None,
    gamma: model.Gamma = None,
    gamma_rule: model.GammaRule = None,
    q: model.Exponent = None,
    directory: Directory = None,
    launchpad: LaunchPadFile = None,
    plot: PlotFile = None,
    as_json: Json = False,
    full: Full = False,
) -> None:
    """Set a result against measured points, or against other results or reference values.

    Measured P-V or P-V-T points are compared at their own temperatures, and
    --plot draws them on the computed isotherms. Otherwise this gives Δ, ε and ν,
    and a parity plot. Reference values have the columns name, V0, B0 and B0_prime.

    Example: eos-workflows compare my_potential.eos all_electron.csv
    """
    from eos_workflows.report.comparison_text import print_comparison
    from eos_workflows.report.measurement import print_measurement
    from eos_workflows.studies.comparison.compare import compare_results, computed_and_measured
    from eos_workflows.studies.comparison.measured import isotherms_of

    check_plot(plot)
    named: list[str | None] = list(sources or [])
    if len(named) == 1 and (directory or launchpad):
        named.insert(0, None)
    if len(named) != 2:
        raise InputError(
            f"A comparison has two sides, but {len(named)} were named. Give two sources, or "
            "one with --dir or --launchpad."
        )
    flags = model.ModelFlags(poisson, mass, debye_temperature, gamma, gamma_rule, q, kind)
    kelvin, thermal = _temperature(temperature), None
    table = table.model_copy(update={"isotherm": False})
    with Reader(directory, launchpad, table, references=True, own_options=("isotherm",)) as reader:
        sides = reader.each(named)
        first, second = _entries(*sides)
        if measurement := computed_and_measured(first, second):
            (thermal,) = model.thermal_options(measurement[:1], flags).values()
        elif any(flags) or temperature:
            raise InputError(
                "A temperature and a thermal model are of use only for one computed result"
                " against one table of measured pressures."
            )
        elif not table.columns:
            _require_isotherms(first, second)
        comparison = compare_results(first, second, temperature=kelvin, thermal=thermal)
    if plot and (measurement or comparison.pairs):
        from eos_workflows.report.plots import save_measurement_plot, save_parity_plot

        if measurement:
            isotherms, _ = isotherms_of(measurement[0], kelvin, thermal)
            save_measurement_plot(comparison, isotherms, plot)
        else:
            titles = Path(sides[0].title).name, Path(sides[1].title).name
            save_parity_plot(comparison, plot, titles)
    if as_json:
        print_json(comparison)
    elif measurement:
        print_measurement(comparison, full=full)
    else:
        print_comparison(comparison, sides[0].title, sides[1].title, full=full)
    if not as_json:
        print_notes(sides)
    if not (measurement or comparison.pairs):
        raise typer.Exit(1)


def _temperature(text: str | None) -> "Temperature":
    if text is None:
        return None
    if text.lower() == "static":
        return "static"
    with suppress(ValueError):
        if 0 <= float(text) <= _HOTTEST:
            return float(text)
    raise InputError(f"--temperature: '{text}' should be a temperature in K, or static.")


def _entries(first: Source, second: Source) -> list[Any]:
    """Opposite a measured table, a campaign stands for its only result of that compound."""
    from eos_workflows.studies.comparison.measured import is_measurement

    both: list[Any] = [next(iter(s.entries)) if s.single else s.entries for s in (first, second)]
    for place, side in enumerate((first, second)):
        if not side.single and is_measurement(table := both[1 - place]):
            entries = list(side.entries)
            alike = [entry for entry in entries if table.formula in (None, entry.formula)]
            both[place] = alike[0] if len(alike) == 1 else entries
    return both


def _require_isotherms(*sides: Any) -> None:
    for side in sides:
        for entry in side if isinstance(side, list) else [side]:
            if cause := dict(getattr(entry, "input_warnings", [])).get("temperature_varies"):
                raise InputError(
                    f"{entry.name}: {cause} To keep all rows, set it against one computed result,"
                    " named as SOURCE:NAME."
                )
