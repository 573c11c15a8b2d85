"""The `fit` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eos_workflows.cli.options import Json, check_plot, checked, print_json
from eos_workflows.cli.progress import reading_runs
from eos_workflows.cli.table_options import with_table_options
from eos_workflows.errors import InputError

if TYPE_CHECKING:
    from eos_workflows.documents.result import Result


def _in_panel(panel: str) -> Any:
    return lambda flag, metavar, text: typer.Option(
        flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False
    )


_fitting, _correcting, _output = map(_in_panel, ("Fit", "Corrections", "Output"))
Text = str | None
Number = float | None
File = Path | None


@with_table_options
def fit(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH",
            help="A table ('-' for standard input), outputs or their folders, or a result's JSON.",
            show_default=False,
        ),
    ],
    table: Any,
    form: Annotated[Text, _fitting("--form", "NAME", "birch_murnaghan, vinet, ...")] = None,
    data: Annotated[Text, _fitting("--data", "KIND", "Fit energy, pressure or joint.")] = None,
    confidence: Annotated[Number, _fitting("--confidence", "0.95", "Of the intervals.")] = None,
    fix: Annotated[
        list[str] | None,
        _fitting(
            "--fix",
            "NAME=VALUE",
            "Hold v0, e0, b0 or b0_prime; with --thermal, debye_temperature, gamma, q or alpha_k.",
        ),
    ] = None,
    thermal: Annotated[
        Text, _fitting("--thermal", "MODEL", "Fit P-V-T data: mie_gruneisen_debye or linear.")
    ] = None,
    reference_temperature: Annotated[
        Number, _fitting("--reference-temperature", "K", "Of V0 and B0, with --thermal: 300.")
    ] = None,
    unweighted: Annotated[
        bool, _fitting("--unweighted", None, "Give all points the same weight, whatever their σ.")
    ] = False,
    reference_energy: Annotated[
        Number, _fitting("--reference-energy", "EV", "Of the free atoms, for Rose's form.")
    ] = None,
    keep_outliers: Annotated[
        bool, _fitting("--keep-outliers", None, "Fit every point, however far off.")
    ] = False,
    correct: Annotated[
        list[str] | None,
        _correcting(
            "--correct",
            "NAME=on|off",
            "Force a correction: cutoff, smearing, finite_size or residual_shear.",
        ),
    ] = None,
    smearing_scheme: Annotated[
        Text,
        _correcting(
            "--smearing-scheme",
            "NAME",
            "Of a table: fermi_dirac, gaussian, methfessel_paxton or cold.",
        ),
    ] = None,
    dielectric_constant: Annotated[
        Text,
        _correcting("--dielectric-constant", "EPS", "A number, or VOLUME=EPS,VOLUME=EPS,..."),
    ] = None,
    shear_modulus: Annotated[
        Number, _correcting("--shear-modulus", "GPA", "To take off residual shear energy.")
    ] = None,
    as_json: Json = False,
    full: Annotated[bool, _output("--all", None, "Print every warning in full.")] = False,
    plot: Annotated[File, _output("--plot", "FILE", "Save a plot: .png, .svg or .pdf.")] = None,
    report: Annotated[File, _output("--report", "FILE", "Save an HTML report.")] = None,
    directory: Annotated[File, _output("--dir", "DIR", "Store it in this campaign folder.")] = None,
    launchpad: Annotated[
        File, _output("--launchpad", "FILE", "Store it in this FireWorks LaunchPad.")
    ] = None,
    name: Annotated[Text, _output("--name", "NAME", "What to call the result.")] = None,
    tags: Annotated[list[str] | None, _output("--tag", "TAG", "To find it by later.")] = None,
) -> None:
    """Fit an equation of state to a table or to finished calculations.

    Example: eos-workflows fit e-v.dat --atoms 4
    """
    from eos_workflows.documents.corrections import CorrectionOptions
    from eos_workflows.documents.options import AnalysisOptions, FitOptions
    from eos_workflows.readers.fit_files import fit_files

    fitting = checked(
        FitOptions,
        form=form,
        data=data,
        confidence=confidence,
        fixed=_pairs("--fix", fix, "b0_prime=4") or None,
        reference_energy=reference_energy,
        remove_outliers=False if keep_outliers else None,
        weighted=False if unweighted else None,
        thermal=thermal and thermal.lower().replace("-", "_").replace("ü", "u"),
        reference_temperature=reference_temperature,
    )
    corrections = checked(
        CorrectionOptions,
        **_switches(correct),
        smearing_scheme=smearing_scheme and smearing_scheme.lower().replace("-", "_"),
        dielectric_constant=_dielectric(dielectric_constant),
        shear_modulus=shear_modulus,
    )
    _check_outputs(paths, plot, report)
    options = AnalysisOptions(fit=fitting, corrections=corrections)
    with reading_runs() as progress:
        result = fit_files(paths, table, options, progress=progress)
    result = result.model_copy(update={"name": name or result.name, "tags": tags or result.tags})

    # Before printing: with --json, an error here must be the only document.
    result, done = _save(result, plot, report, directory, launchpad)
    if as_json:
        print_json(result)
    else:
        from eos_workflows.report.terminal import print_result, print_text

        print_result(result, full=full)
        print_text(*filter(None, [result.source.get("description"), *done]))
    if result.status == "failed":
        raise typer.Exit(1)


def _pairs(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    pairs = {}
    for item in (item for text in texts or [] for item in text.split(",")):
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise InputError(f"{flag}: '{item}' should look like {example}.")
        pairs[name.lower().replace("-", "_")] = value
    return pairs


def _switches(texts: list[str] | None) -> dict[str, str]:
    names = ("cutoff", "smearing", "finite_size", "residual_shear")
    switches = _pairs("--correct", texts, "cutoff=on")
    for name, value in switches.items():
        if name not in names or value not in ("on", "off", "auto"):
            raise InputError(
                f"--correct: '{name}={value}' should be one of {', '.join(names)}, with =on, "
                "=off or =auto."
            )
    return switches


def _dielectric(text: str | None) -> Any:
    return _pairs("--dielectric-constant", [text], "20.5=11.9") if text and "=" in text else text


def _check_outputs(paths: list[Path], plot: Path | None, report: Path | None) -> None:
    for output in filter(None, (plot, report)):
        if any(output.resolve() == path.resolve() for path in paths):
            raise InputError(f"{output} is an input, and would be overwritten.")
    check_plot(plot)
    if report:
        from eos_workflows.report.html import check_report_path

        check_report_path(report)


def _save(
    result: "Result", plot: File, report: File, directory: File, launchpad: File
) -> tuple["Result", list[str]]:
    """Write what was asked for. Return the result as it was stored, and what was written."""
    done = []
    if directory or launchpad:
        from eos_workflows.store.launchpad import open_results

        with open_results(directory, launchpad, create=True) as store:
            result = store.save(result)
        done.append(f"Stored as {result.id}.")
    if plot:
        from eos_workflows.report.plots import save_plot

        save_plot(result, plot)
        done.append(f"Wrote {plot}.")
    if report:
        from eos_workflows.report.html import write_report

        write_report(result, report)
        done.append(f"Wrote {report}.")
    return result, done
