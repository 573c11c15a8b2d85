"""The task documents of atomate and atomate2."""

from collections.abc import Mapping
from typing import Any

from eos_workflows.documents.crystal import Crystal
from eos_workflows.errors import CalculationError
from eos_workflows.readers.vasp import ionic_steps
from eos_workflows.readers.vasp.output import Output, require_ground_state


def task_documents_in(data: Any) -> list[Mapping[str, Any]]:
    """Return the task documents in a JSON value: itself, a list of them, or jobflow's records."""
    if isinstance(data, list):
        return [task for item in data for task in task_documents_in(item)]
    if not isinstance(data, dict):
        return []
    return [data] if data.get("calcs_reversed") else task_documents_in(data.get("output"))


def read_task_document(task: Mapping[str, Any]) -> Output:
    calculation = task["calcs_reversed"][0]
    # The document's own input is that of the first stage, so it only fills gaps.
    given = {**(task.get("input") or {}), **(calculation.get("input") or {})}
    tags = ionic_steps.merge_tags(given.get("incar") or {}, given.get("parameters") or {})
    require_ground_state(tags)
    output = calculation["output"]
    history = output.get("ionic_steps") or []
    last = history[-1] if history else {}
    cell = _crystal(last.get("structure") or output["structure"])
    volume = cell.volume_per_atom * cell.natoms
    if last.get("electronic_steps"):
        energy, free_energy = ionic_steps.energies(last, tags, volume)
        converged = ionic_steps.electrons_converged(last, tags)
    elif task.get("state", "successful") == "successful":
        # The steps were pruned to save space, which leaves only atomate's own verdict.
        energy, free_energy, converged = (
            output["energy"] - ionic_steps.pv_term(tags, volume),
            None,
            True,
        )
    else:
        raise CalculationError("unfinished", f"the task's state is '{task['state']}'")
    kpoints = given.get("kpoints") or {}
    divisions = (kpoints.get("kpoints") or [[]])[0]
    return Output(
        tags=tags,
        version=calculation.get("vasp_version"),
        potcars=[potcar["titel"] for potcar in given.get("potcar_spec") or []],
        mesh=tuple(divisions) if len(divisions) == 3 and not kpoints.get("nkpoints") else None,
        structure=cell,
        energy=energy,
        free_energy=free_energy,
        stress=ionic_steps.voigt_stress(
            last.get("stress", (task.get("output") or {}).get("stress"))
        ),
        moment=(output.get("outcar") or {}).get("total_magnetization"),
        electrons_converged=converged,
        ions_converged=not history
        or ionic_steps.ions_converged(history[-2:], len(history), tags, cell),
        has_dispersion=free_energy is not None and ionic_steps.has_dispersion(last, free_energy),
        charge=output["structure"].get("charge") or 0
        if "NELECT" in (given.get("incar") or {})
        else 0,
    )


def _crystal(structure: Mapping[str, Any]) -> Crystal:
    sites = structure["sites"]
    movable = [(site.get("properties") or {}).get("selective_dynamics") for site in sites]
    return Crystal(
        lattice=structure["lattice"]["matrix"],
        elements=[site["species"][0]["element"] for site in sites],
        positions=[site["abc"] for site in sites],
        site_properties={"selective_dynamics": movable} if all(movable) else {},
    )
