"""Phonons and the elastic tensor, in words and charts."""

from collections.abc import Callable, Iterator

import numpy as np

from eos_workflows.documents.elastic import Elastic
from eos_workflows.documents.phonons import Phonons
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import DebyeParameters, PhononParameters
from eos_workflows.report.chart import BLUE, VERMILION, Chart, Panel, Series

_SAME_CONSTANT = 1e-5  # GPa


def elastic_constants(elastic: Elastic) -> dict[str, float]:
    """Such as C11, C12 and C44: those that symmetry neither cancels nor repeats."""
    named: dict[str, float] = {}
    for row, column in zip(*np.triu_indices(6), strict=True):
        value = elastic.tensor[row][column]
        if all(abs(abs(value) - abs(known)) > _SAME_CONSTANT for known in [0, *named.values()]):
            named[f"C{row + 1}{column + 1}"] = value
    return named


def elastic_sentences(elastic: Elastic | None) -> list[str]:
    if elastic is None:
        return []
    constants = ", ".join(f"{name} {c:.1f}" for name, c in elastic_constants(elastic).items())
    if not (speeds := elastic.sound_speeds):
        return [f"Elastic constants (GPa): {constants}; unstable."]
    return [
        f"Elastic constants (GPa): {constants}.",
        f"Hill's B {elastic.bulk_modulus:.4g} (Reuss {elastic.bulk_modulus_reuss:.4g}) and G"
        f" {elastic.shear_modulus:.4g} GPa, Poisson's ratio {elastic.poisson:.3f}, sound at"
        f" {speeds.longitudinal:.0f} and {speeds.transverse:.0f} m/s, θ"
        f" {elastic.debye_temperature:.0f} K.",
    ]


def lattice_methods(result: Result, cite_phonopy: Callable[[], str]) -> Iterator[str]:
    """Sentences for a paper's methods."""
    if elastic := result.elastic:
        yield (
            f"The elastic tensor follows from the stresses of {elastic.calculations} cells,"
            f" strained by ±{100 * elastic.strain:g} % with the ions relaxed."
        )
    if (phonons := result.phonons) and phonons.displacement:
        yield (
            f"Phonons were computed with phonopy{cite_phonopy()} from displacements of"
            f" {phonons.displacement:g} Å in supercells of {phonons.supercell_atoms} atoms, with no"
            " non-analytic term."
        )
    model = result.thermal.model if result.thermal else None
    if isinstance(model, PhononParameters):
        yield (
            "Thermal properties follow from the quasi-harmonic approximation, with the free energy"
            f" of phonons{' and electrons' * model.electronic} at {len(model.volumes)} volumes"
            f" fitted by a polynomial of degree {model.degree} in ln V."
        )
    elif isinstance(model, DebyeParameters):
        with_what = model.describe()
        yield f"Thermal properties follow from the Mie-Grüneisen-Debye model with {with_what}."


def phonon_panels(phonons: Phonons | None) -> list[Panel]:
    known = [each for each in phonons.volumes if each.density_of_states] if phonons else []
    series = []
    for each, colour in zip(known[:1] + known[1:][-1:], (BLUE, VERMILION), strict=False):
        assert each.density_of_states
        density = np.convolve(each.density_of_states.density, [0.25, 0.5, 0.25], "same")
        edges = np.linspace(*each.density_of_states.limits, len(density) + 1)
        frequencies = [edges[0], *(edges[1:] + edges[:-1]) / 2, edges[-1]]
        label = f"{each.volume:.4g} Å³/atom"
        series.append(Series("line", frequencies, [0, *density, 0], colour, label))
    if not series:
        return []
    caption = "At the smallest and the largest volume. Imaginary frequencies are drawn as negative."
    chart = Chart("Frequency (THz)", "Modes per THz and atom", series)
    return [Panel("Phonon density of states", caption, [chart])]
