"""Phonons and the elastic tensor, in words and charts."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from eos_workflows.documents.elastic import ElasticState
from eos_workflows.documents.phonons import Phonons
from eos_workflows.documents.result import Result
from eos_workflows.documents.thermal import DebyeParameters, PhononParameters
from eos_workflows.report.chart import BLUE, VERMILION, Chart, Panel, Series

_SAME_CONSTANT = 1e-5  # GPa


def independent_constants(states: Sequence[ElasticState]) -> dict[str, tuple[int, int]]:
    """Return the names and places of the constants that symmetry neither cancels nor repeats."""
    sizes = np.abs([state.tensor for state in states])
    places: dict[str, tuple[int, int]] = {}
    for row, column in combinations_with_replacement(range(6), 2):
        known = [0, *(sizes[:, i, j] for i, j in places.values())]
        if all(np.abs(sizes[:, row, column] - each).max() > _SAME_CONSTANT for each in known):
            places[f"C{row + 1}{column + 1}"] = row, column
    return places


def lattice_methods(result: Result, cite_phonopy: Callable[[], str]) -> Iterator[str]:
    """Yield sentences for a paper's methods."""
    if elastic := result.elastic:
        yield (
            f"The elastic tensor follows from the stresses of {elastic.calculations} cells,"
            f" strained by ±{100 * elastic.strain:g} % with the ions relaxed."
        )
        for state in elastic.states:
            if state.pressure:
                yield f"At {state.pressure:g} GPa the strain was ±{100 * state.strain:g} %."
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
