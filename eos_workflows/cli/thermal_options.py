"""The options of the thermal model, which `thermal` and `transition` share."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from eos_workflows.cli.options import checked
from eos_workflows.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from eos_workflows.documents.result import Result
    from eos_workflows.documents.thermal import ThermalOptions

Values = list[str] | None

_PANEL = "Model (NAME=VALUE sets it for one result)"


def _model(flag: str, metavar: str, help_text: str) -> Any:
    return typer.Option(
        flag, metavar=metavar, help=help_text, rich_help_panel=_PANEL, show_default=False
    )


Kind = Annotated[Values, _model("--model", "KIND", "auto (phonons, where there are any) or debye.")]
Electronic = Annotated[
    bool | None,
    typer.Option(
        "--electronic/--no-electronic",
        help="Add the free energies of fe-v.dat, as is the default.",
        rich_help_panel=_PANEL,
        show_default=False,
    ),
]
Poisson = Annotated[Values, _model("--poisson", "X", "To estimate θ; else the tensor's, or 0.25.")]
Mass = Annotated[Values, _model("--mass", "U", "Mean atomic mass; else from the formula.")]
Theta = Annotated[Values, _model("--debye-temperature", "K", "θ at V0, in place of the estimate.")]
Gamma = Annotated[Values, _model("--gamma", "X", "Grüneisen's γ at V0, in place of the estimate.")]
GammaRule = Annotated[
    Values,
    _model("--gamma-rule", "RULE", "slater (default), dugdale_macdonald or vashchenko_zubarev."),
]
Exponent = Annotated[Values, _model("--q", "X", "γ varies as (V/V0)^q; 0 if not given.")]
Temperatures = Annotated[
    Values,
    typer.Option(metavar="LIST", help="In K: 100,300 or START:STOP:STEP.", show_default=False),
]


class ModelFlags(NamedTuple):
    """As typed: each value is "X" for all results, or "NAME=X" for one."""

    poisson: Values
    mass: Values
    debye_temperature: Values
    gamma: Values
    gamma_rule: Values
    q: Values
    model: Values = None


def parse_grid(flag: str, texts: Values) -> list[float] | None:
    """Parse numbers and START:STOP:STEP ranges, joined by commas or spaces."""
    from eos_workflows.documents.thermal import MAX_STATES

    if not texts:
        return None
    values: list[float] = []
    for item in re.split(r"[,\s]+", ",".join(texts).replace("−", "-").strip(", ")):
        try:
            numbers = [float(part) for part in item.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(map(math.isfinite, numbers)):
            raise InputError(f"{flag}: '{item}' should be a number or START:STOP:STEP.")
        start, stop, step = numbers if len(numbers) == 3 else (numbers[0], numbers[0], 1)
        if step <= 0 or stop < start:
            raise InputError(f"{flag}: '{item}' should rise from START to STOP by a positive STEP.")
        steps = (stop - start) / step + 1e-9
        if len(values) + steps >= MAX_STATES:
            raise InputError(f"{flag}: that is more than {MAX_STATES} values; take larger steps.")
        values += [round(start + index * step, 10) for index in range(int(steps) + 1)]
    return values


def thermal_options(
    results: Sequence["Result"], model: ModelFlags, **shared: list[float] | bool | None
) -> dict[str, "ThermalOptions"]:
    """Return each result's stored thermal options with the flags applied, by its label."""
    from eos_workflows.documents.labels import unique_labels
    from eos_workflows.documents.thermal import ThermalOptions

    labels = unique_labels(results)
    flags: dict[str, dict[str, Any]] = {label: {} for label in ["", *labels]}
    for key, texts in model._asdict().items():
        for text in texts or []:
            name, _, value = text.rpartition("=")
            if name not in flags:
                flag, hint = key.replace("_", "-"), did_you_mean(name, labels, cutoff=0)
                raise InputError(f"--{flag}: no result is called '{name}'.{hint}")
            is_word = key in ("gamma_rule", "model")
            flags[name][key] = value.lower().replace("-", "_") if is_word else value

    options = {}
    for label, result in zip(labels, results, strict=True):
        merged = result.options.thermal or ThermalOptions()
        for_all = {key: given for key, given in shared.items() if given is not None}
        for layer in (for_all, flags[""], flags[label]):
            merged = merged.model_construct(**merged.under(layer))
        options[label] = checked(ThermalOptions, **dict(merged))
    return options
