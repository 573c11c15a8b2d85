"""VASP's tetrahedra give a metal sound energies, but stresses that are not their slope."""

from collections.abc import Iterable, Mapping, Sequence

from eos_workflows.documents.corrections import Correction
from eos_workflows.documents.point import Point
from eos_workflows.notices import Notice


def have_tetrahedron_stress(points: Iterable[Point]) -> bool:
    return any(
        point.settings.code == "vasp"
        and point.settings.smearing_scheme == "tetrahedron"
        and point.pressure is not None
        and _is_metal(point)
        for point in points
    )


def check_tetrahedron_stress(
    curve: Sequence[Point], fitted: str, corrections: Mapping[str, Correction], has_tensor: bool
) -> list[Notice]:
    """Warn if a metal's stresses from the tetrahedron method enter a reported number.

    `fitted` is the kind of data that were fitted.
    """
    shear = corrections.get("residual_shear")
    uses = {
        "the fit (whose ± counts their offset as Pulay stress)": fitted != "energy",
        "the correction for residual shear": shear is not None and shear.applied,
        "the elastic tensor": has_tensor,
    }
    entered = [name for name, used in uses.items() if used]
    if not (entered and have_tetrahedron_stress(curve)):
        return []
    message = (
        "This is a metal computed with tetrahedra, so VASP's stresses can be several per cent off,"
        f" and they enter {' and '.join(entered)}. Its energies are sound. For stresses, compute"
        " with ISMEAR = 1 and SIGMA = 0.2."
    )
    return [Notice(code="tetrahedron_stress", message=message)]


def _is_metal(point: Point) -> bool:
    """Return whether a run is of a metal.

    An OUTCAR alone gives no gap, and then the elements must tell.
    """
    if point.band_gap is not None:
        return point.band_gap == 0
    from pymatgen.core import Element

    elements = point.structure.composition if point.structure else point.settings.potentials
    return bool(elements) and all(
        Element.is_valid_symbol(symbol) and Element(symbol).is_metal for symbol in elements or ()
    )
