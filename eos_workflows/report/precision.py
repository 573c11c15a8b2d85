"""How a precision was reached: in a sentence or two, and as the error against the cost."""

from eos_workflows.documents.precision import ConvergedSettings, PrecisionSummary
from eos_workflows.report.chart import BLUE, GREY, VERMILION, Chart, Panel, Series, floats
from eos_workflows.wording import listed


def precision_sentences(precision: PrecisionSummary | None) -> list[str]:
    if precision is None:
        return []
    target = " and ".join(
        f"{100 * share:g} % in {name.upper()}" for name, share in precision.target.items()
    )
    verdict = "was reached" if precision.reached else "was not reached"
    return [
        f"The target of {target} {verdict}, with {precision.calculations} calculations.",
        f"To get the same answer without convergence tests, use {_in_words(precision.settings)}.",
    ]


def precision_panels(precision: PrecisionSummary | None) -> list[Panel]:
    if precision is None or len(precision.rounds) < 2:
        return []
    actions = ", ".join(_ACTIONS.get(each.action, each.action) for each in precision.rounds[1:])
    caption = (
        f"The ± after each round of calculations. The rounds after the first tested: {actions}."
        " The cost is estimated from the settings, in units of one curve at the starting settings."
    )
    return [Panel("Error against cost", caption, [_chart(precision, q) for q in ("v0", "b0")])]


_ACTIONS = {
    "kpoints": "k-point mesh",
    "density_cutoff": "density cutoff",
    "coupling": "mesh at a higher cutoff",
    "form": "more volumes",
    "volumes": "more volumes",
    "earlier": "runs of an earlier release",
    "range": "volumes nearer V0",
    "centre": "a moved range of volumes",
}


def _chart(precision: PrecisionSummary, name: str) -> Chart:
    rounds = precision.rounds
    cost = floats([each.cost for each in rounds])
    error = floats([100 * getattr(each, f"{name}_error") / getattr(each, name) for each in rounds])
    partial = floats([bool(each.unchecked) for each in rounds]) > 0
    series = [
        Series(
            "level", y=100 * floats(precision.target.get(name)), colour=VERMILION, label="target"
        ),
        Series("line", cost, error, GREY),
        Series("rings", cost[partial], error[partial], BLUE, "a setting still unchecked"),
        Series("dots", cost[~partial], error[~partial], BLUE, "all measured"),
    ]
    return Chart(
        "Cost (curves at the starting settings)", f"± of {name[0].upper()}₀ (%)", series, log="y"
    )


def _in_words(settings: ConvergedSettings) -> str:
    scheme = "Methfessel-Paxton " * (settings.smearing_scheme == "methfessel_paxton")
    phrases = {
        "cutoff": lambda value: f"a cutoff of {value:.4g} eV",
        "density_cutoff": lambda value: f"a density cutoff of {value:.5g} eV",
        "kpoints": lambda mesh: f"a k-point mesh of {'×'.join(map(str, mesh))}",
        "smearing": lambda value: f"a {scheme}smearing of {value:.3g} eV",
        "volume_strain": lambda value: f"volumes within ±{100 * value:.3g} %",
    }
    return listed(phrase(settings[key]) for key, phrase in phrases.items() if key in settings)
