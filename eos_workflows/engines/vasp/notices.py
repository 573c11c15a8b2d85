"""The warnings that VASP's settings earn a curve."""

from collections.abc import Iterator

from eos_workflows.engines.base import Job
from eos_workflows.engines.vasp.inputs import pymatgen_warnings
from eos_workflows.engines.vasp.settings import VaspSettings
from eos_workflows.engines.vasp.tags import unknown_tags
from eos_workflows.notices import Notice


def notices_of(engine: VaspSettings, job: Job) -> Iterator[Notice]:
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
