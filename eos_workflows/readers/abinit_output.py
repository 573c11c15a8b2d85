"""ABINIT outputs, by the variables that they list at the end. ASE's reader ignores `rprim`."""

import re
from dataclasses import replace
from functools import partial

from ase.calculators.singlepoint import SinglePointCalculator
from ase.units import Bohr, Hartree

from eos_workflows.errors import InputError
from eos_workflows.readers.ase_frames import run_of_atoms
from eos_workflows.readers.formats import UserFile
from eos_workflows.readers.outputs import REASONS
from eos_workflows.readers.runs.run import Run, failed_run
from eos_workflows.readers.structures.abinit import atoms_of, values_of
from eos_workflows.readers.structures.entries import Entry

_SETTINGS = ("kptrlatt", "ixc", "occopt", "tsmear", "ecutsm", "pawecutdg", "vdw_xc", "upawu")
# By `occopt`, the power of the smearing at which the free energy starts to depend on it.
_SMEARING_POWERS = {3: 2, 4: 3, 5: 3, 6: 4, 7: 2}
_NOT_COMPUTED = 1e98
"""ABINIT lists a stress that it did not compute as 9.9999999999E+99."""


def read_abinit(file: UserFile) -> list[Run]:
    """Return a run for each ground-state dataset. Band structures and responses are passed over."""
    try:
        runs = [_run(words, log) for words, log in _datasets(file.text)]
    except (InputError, ValueError, ArithmeticError) as error:
        return [failed_run("unreadable", f"its last list of variables is damaged ({error})")]
    return runs or [failed_run("not_ground_state", "it holds no self-consistent energy")]


def output_entries(file: UserFile) -> list[Entry]:
    return [(None, partial(atoms_of, words)) for words, _ in _datasets(file.text)[-1:]]


def _datasets(text: str) -> list[tuple[list[str], str]]:
    """Return the variables and the log of each ground-state dataset. `acell2` is the second's."""
    logs, _, end = text.rpartition("echo values of variables after computation")
    listed = re.sub(r"(?m)^[-P] ", "", end.partition("=====")[0]).lower()
    datasets = []
    for number, log in re.findall(r"(?s)== DATASET *(\d+) =(.*?)(?=== DATASET|\Z)", logs):
        words = re.sub(rf"(?<=[a-z]){number}\b", "", listed).split()
        is_scf = values_of(words, "iscf", 1, 7)[0] >= 0
        if "etotal" in words and is_scf and not values_of(words, "optdriver", 1, 0)[0]:
            datasets.append((words, log))
    return datasets


def _run(words: list[str], log: str) -> Run:
    def value(name: str, default: float | None = None) -> float:
        return float(values_of(words, name, 1, default)[0])

    if "not enough SCF cycles" in log[log.rfind(" ETOT  1 ") :]:
        return failed_run("electronic_unconverged", REASONS["electronic_unconverged"])
    if "not enough Broyd/MD steps" in log:
        return failed_run("ionic_unconverged", REASONS["ionic_unconverged"])
    atoms, free_energy = atoms_of(words), value("etotal") * Hartree
    heat = re.findall(r"-kT\*entropy'? *[:=] *(\S+)", log) or [0]
    power = _SMEARING_POWERS.get(int(value("occopt", 1)), 1)
    stress = values_of(words, "strten", 6, _NOT_COMPUTED)
    atoms.calc = SinglePointCalculator(
        atoms,
        energy=free_energy - float(heat[-1]) * Hartree / power,
        free_energy=free_energy,
        stress=stress * Hartree / Bohr**3 if stress.max() < _NOT_COMPUTED else None,
    )
    run, text = run_of_atoms(atoms, "abinit"), " ".join(words)
    settings = {"cutoff": value("ecut") * Hartree, "spin_polarised": value("nspden", 1) > 1}
    found = {name: re.search(rf"\b{name}((?: [-\d]\S*)+)", text) for name in _SETTINGS}
    return replace(
        run.changed(settings=run.point.settings.model_copy(update=settings)),
        relaxes=value("ionmov", 0) > 0,
        relaxes_volume=value("ionmov", 0) > 0 and value("optcell", 0) not in (0, 3),
        other_tags={
            name: match[1].strip() if match else "default" for name, match in found.items()
        },
    )
