"""The kind of functional that a run uses, and the settings that pw.x cannot combine with it."""

import re
from collections.abc import Collection

from eos_workflows.engines.base import Mesh
from eos_workflows.engines.espresso.keywords import Keywords, is_hybrid
from eos_workflows.engines.espresso.pseudopotentials import Pseudopotential
from eos_workflows.errors import InputError

_META_GGA = re.compile(r"tpss|m06|scan|tb09|meta", re.I)


def runs_hybrid(keywords: Keywords, files: Collection[Pseudopotential]) -> bool:
    return is_hybrid({**keywords, "input_dft": _functional(keywords, files)})


def runs_meta_gga(keywords: Keywords, files: Collection[Pseudopotential]) -> bool:
    return bool(_META_GGA.search(_functional(keywords, files)))


def check_meta_gga(keywords: Keywords, files: Collection[Pseudopotential]) -> None:
    """Raise InputError if pw.x would stop before it has an energy."""
    # A file whose header could not be read is left for pw.x to judge.
    if augmented := sorted(file.name for file in files if file.augmented and file.element):
        raise InputError(
            f"pw.x cannot run a meta-GGA with the ultrasoft or PAW pseudopotential {augmented[0]}."
            " Choose a norm-conserving one."
        )
    if keywords.get("noncolin"):
        raise InputError("pw.x cannot run a meta-GGA with noncollinear spins.")


def check_exchange_mesh(keywords: Keywords, mesh: Mesh) -> None:
    """Raise InputError unless the hybrid's mesh of q divides the k-mesh.

    Otherwise pw.x lowers it without a warning, as far as 1, and the energy is that of another run.
    """
    for key, k_points in zip(("nqx1", "nqx2", "nqx3"), mesh, strict=True):
        q_points = keywords.get(key)
        if isinstance(q_points, int) and q_points > 0 and k_points % q_points:
            raise InputError(
                f"engine.input_data: {key} = {q_points} does not divide the k-mesh"
                f" {'x'.join(map(str, mesh))}, so pw.x would lower it without a warning. Leave it"
                " out to follow the k-mesh, or use only meshes that it divides."
            )


def check_exchange_cutoff(keywords: Keywords, wavefunctions: float, density: float) -> None:
    """Raise InputError unless ecutfock lies between these two cutoffs, which are in Ry."""
    given = keywords.get("ecutfock")
    if isinstance(given, int | float) and given > 0 and not wavefunctions <= given <= density:
        raise InputError(
            "engine.input_data: pw.x needs ecutfock between the cutoffs for wavefunctions and"
            f" density, {wavefunctions:g} and {density:g} Ry in one of the runs, but it is"
            f" {given:g}. Leave it out to follow the cutoff."
        )


def _functional(keywords: Keywords, files: Collection[Pseudopotential]) -> str:
    return str(keywords.get("input_dft") or " ".join(file.functional for file in files))
