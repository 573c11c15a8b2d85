"""The warnings that VASP's settings earn a curve."""

from collections.abc import Iterator, Sequence

from eos_workflows.documents.point import Point
from eos_workflows.engines.base import Job
from eos_workflows.engines.vasp.inputs import pymatgen_warnings
from eos_workflows.engines.vasp.settings import VaspSettings
from eos_workflows.engines.vasp.tags import unknown_tags
from eos_workflows.notices import Notice


def notices_of(engine: VaspSettings, job: Job, points: Sequence[Point]) -> Iterator[Notice]:
    if engine.tags["LREAL"] not in (False, None) or engine.tags["EDIFF"] > 1e-4:
        yield Notice(
            code="loose_settings",
            message="The INCAR overrides ask for real-space projection or a loose EDIFF, which"
            " put noise into E(V). Use LREAL = False and EDIFF of 1e-5 or less.",
        )
    doubts = [f"pymatgen: {' '.join(text.split())}" for text in pymatgen_warnings(engine, job)]
    if unknown := unknown_tags(engine.incar):
        doubts.append(
            f"VASP ignores a tag that it does not have, as {', '.join(unknown)} may be."
            f" If it is right, write {unknown[0]}!"
        )
    if doubts:
        yield Notice(code="doubtful_input", message=" ".join(doubts))
    if any(_has_tetrahedron_stress_of_a_metal(point, job) for point in points):
        yield Notice(
            code="tetrahedron_stress",
            message="This is a metal computed with tetrahedra: its energies are sound, but VASP's"
            " stresses can be several per cent off. For fits to pressures, shear or elastic"
            " constants, set engine.incar: {ISMEAR: 1, SIGMA: 0.2}.",
        )


def _has_tetrahedron_stress_of_a_metal(point: Point, job: Job) -> bool:
    from pymatgen.core import Element

    if not (point.used and point.stress and point.settings.smearing_scheme == "tetrahedron"):
        return False
    if point.band_gap is None:
        return all(Element(element).is_metal for element in job.structure.composition)
    return point.band_gap == 0
