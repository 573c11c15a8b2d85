"""The input files of one stage, from pymatgen's input set."""

import warnings
from pathlib import Path
from typing import Any

from eos_workflows.crystals.conversion import to_structure
from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.base import Job
from eos_workflows.engines.vasp.hubbard import hubbard_tags
from eos_workflows.engines.vasp.moments import has_spin, magmom_tag, starting_moments
from eos_workflows.engines.vasp.settings import VaspSettings
from eos_workflows.engines.vasp.stages import stage_tags
from eos_workflows.engines.vasp.tags import BY_ELEMENT, is_noncollinear


def poscar_order(structure: Crystal) -> list[int]:
    """Return, for each site of the POSCAR, its index in the structure."""
    from pymatgen.core import Element

    return sorted(range(structure.natoms), key=lambda site: Element(structure.elements[site]))


def write_stage(
    engine: VaspSettings, job: Job, folder: Path, handover: dict[str, Any], with_potcar: bool
) -> None:
    """Write the input files of one stage.

    `handover` holds the tags that link this stage to its neighbours.
    """
    from pymatgen.io.vasp.inputs import VaspInput

    input_set, incar, _ = _prepared(engine, job)
    incar.update(handover)
    with warnings.catch_warnings(action="ignore"):
        potcar = input_set.potcar if with_potcar else "\n".join(input_set.potcar_symbols)
        files = VaspInput(
            incar, input_set.kpoints, input_set.poscar, potcar, potcar_spec=not with_potcar
        )
        files.write_input(str(folder))


def pymatgen_warnings(engine: VaspSettings, job: Job) -> list[str]:
    return _prepared(engine, job)[2]


def _prepared(engine: VaspSettings, job: Job) -> tuple[Any, Any, list[str]]:
    """Return the input set, the INCAR, and what pymatgen has to say against them."""
    from pymatgen.core import Structure
    from pymatgen.io.vasp.inputs import Kpoints
    from pymatgen.io.vasp.sets import BadInputSetWarning

    tags, order = stage_tags(engine.tags, job), poscar_order(job.structure)
    elements = list(dict.fromkeys(job.structure.elements[site] for site in order))
    moments, hubbard = starting_moments(job.structure, tags), hubbard_tags(elements, tags)
    unsorted = to_structure(job.structure)
    structure = Structure.from_sites([unsorted[site] for site in order])
    for site in structure:
        # It then warns only of the moments that it would choose itself.
        if site.specie.symbol in tags.get("MAGMOM", {}) or not has_spin(tags):
            site.properties["magmom"] = 0.0
    # Its tables by element replace the preset's as a whole, so those tags are added afterwards.
    passed = {tag: value for tag, value in tags.items() if tag not in BY_ELEMENT}
    passed |= dict.fromkeys(["LDAU", "LDAUTYPE", "LDAUPRINT"])
    # What it says here is only that POTCARs were chosen.
    with warnings.catch_warnings(action="ignore"):
        input_set = engine.basis.input_set(
            sort_structure=False,
            validate_magmom=False,
            user_incar_settings=passed,
            user_kpoints_settings=Kpoints.gamma_automatic(job.mesh),
            user_potcar_settings={element: engine.potcar_symbol(element) for element in elements},
            user_potcar_functional=engine.library,
        )
    with warnings.catch_warnings(record=True, action="always") as caught:
        input_set.structure = structure
        incar = input_set.incar
    assert caught is not None
    said = [str(w.message) for w in caught if w.category in (BadInputSetWarning, UserWarning)]
    if hubbard and not incar.get("LASPH"):
        said.append("LASPH = True should be set with a Hubbard U.")
    incar.update({tag: value for tag, value in hubbard.items() if value is not None})
    incar.pop("MAGMOM", None)
    if has_spin(tags):
        incar["MAGMOM"] = magmom_tag(moments[order], tags)
    if is_noncollinear(tags):
        # VASP 6.5 rejects ISPIN = 2 beside it.
        incar.pop("ISPIN", None)
    return input_set, incar, list(dict.fromkeys(said))
