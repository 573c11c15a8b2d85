"""What phonons and the elastic tensor say of a crystal's stability, and of its B0."""

from collections.abc import Iterator
from math import hypot

import numpy as np

from eos_workflows.analysis.coverage import origin_of
from eos_workflows.analysis.static_curve import StaticCurve
from eos_workflows.documents.elastic import Elastic
from eos_workflows.documents.phonons import Phonons, PhononVolume
from eos_workflows.documents.result import Result
from eos_workflows.notices import Notice
from eos_workflows.properties.elasticity import softest_stiffness
from eos_workflows.wording import some_of

REUSS_TOLERANCE = 0.03
"""The tensor's own error, from finite strains and relaxations, as a fraction of B0."""


def check_lattice(result: Result) -> Iterator[Notice]:
    if result.phonons:
        yield from _check_phonons(result.phonons, origin_of(result.points) != "calculator")
    if result.elastic:
        yield from _check_tensor(result.elastic, result)
        yield from _check_under_pressure(result.elastic, result)


def _how_to_sharpen(result: Result) -> str:
    if origin_of(result.points) == "dft":
        return "Check that the cutoff and the k-mesh are converged."
    return "Check that the calculator's energies and stresses vary smoothly with strain."


def _check_phonons(phonons: Phonons, has_mesh: bool) -> Iterator[Notice]:
    if unstable := [each for each in phonons.volumes if not each.usable]:
        message = (
            f"The crystal is dynamically unstable at {len(unstable)} of {len(phonons.volumes)}"
            f" volumes, which the thermal model leaves out: imaginary modes at {_named(unstable)}."
            f" If that is unexpected, try a larger supercell{' and a denser k-mesh' * has_mesh}."
        )
        yield Notice(code="phonons_unstable", message=message)
    if slight := [each for each in phonons.usable if each.imaginary_share]:
        message = (
            f"A few modes are imaginary at {_named(slight)}, and the free energy leaves them out."
            " A larger supercell tells whether the crystal is really unstable."
        )
        yield Notice(code="phonons_imaginary", message=message)


def _named(volumes: list[PhononVolume]) -> str:
    return some_of(
        f"{each.volume:.4g} Å³/atom ({100 * each.imaginary_share:.2g} % of modes"
        + (f", to {-each.lowest_frequency:.2g}i THz)" if each.lowest_frequency else ")")
        for each in volumes
    )


def _check_tensor(elastic: Elastic, result: Result) -> Iterator[Notice]:
    answer = result.headline
    assert answer
    if not elastic.stable:
        message = (
            "The crystal is mechanically unstable: its elastic tensor has the eigenvalue"
            f" {softest_stiffness(elastic.tensor):.3g} GPa, so some strain lowers its energy. Only"
            " symmetry holds it; the thermal and shear models do not use the tensor."
        )
        yield Notice(code="elastic_unstable", message=message)
    b0, reuss, voigt = answer.b0, elastic.bulk_modulus_reuss, elastic.bulk_modulus_voigt
    parts = dict(answer.uncertainty.parts) if answer.uncertainty else {}
    if (shear := result.corrections.get("residual_shear")) and not shear.applied:
        parts.pop("residual_shear", None)  # a guess at the very thing that the tensor measures
    allowed = REUSS_TOLERANCE * b0 + hypot(*(part.b0 for part in parts.values()))
    if abs(b0 - reuss) > allowed:
        cause = (
            f"It is nearer Voigt's {voigt:.4g} GPa, which holds at a fixed shape; set"
            " relax.at_each_volume: shape."
            if voigt - reuss > allowed and abs(b0 - voigt) < abs(b0 - reuss)
            else _how_to_sharpen(result)
        )
        message = f"B0 is {b0:.4g} GPa, but the elastic tensor gives {reuss:.4g} (Reuss). {cause}"
        yield Notice(code="elastic_disagrees", message=message)


def _check_under_pressure(elastic: Elastic, result: Result) -> Iterator[Notice]:
    states = [state for state in elastic.under_pressure if state.pressure != elastic.pressure]
    if unstable := [f"{state.pressure:g}" for state in states if not state.stable]:
        message = (
            f"The crystal is mechanically unstable at {some_of(unstable)} GPa: some strain lowers"
            " its enthalpy, and only symmetry holds it."
        )
        yield Notice(code="elastic_unstable", message=message)
    static = StaticCurve(result)
    for state in states:
        modulus = float(static.for_energies.bulk_modulus(state.volume))
        width = float(np.nan_to_num(static.half_width(state.volume, "bulk_modulus")))
        if abs(modulus - state.bulk_modulus_reuss) > REUSS_TOLERANCE * modulus + width:
            message = (
                f"At {state.pressure:g} GPa the curve's B is {modulus:.4g} GPa, but the elastic"
                f" tensor gives {state.bulk_modulus_reuss:.4g} (Reuss). Was the cell's shape"
                f" relaxed at each volume? {_how_to_sharpen(result)}"
            )
            yield Notice(code="elastic_disagrees", message=message)
