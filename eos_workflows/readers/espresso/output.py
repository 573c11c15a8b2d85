"""The text that pw.x prints, as a point. ASE's reader takes a hybrid's first, semilocal energy."""

import re

import numpy as np

from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point
from eos_workflows.errors import CalculationError
from eos_workflows.readers.bands import band_gap
from eos_workflows.readers.espresso.geometry import moved_structure, starting_structure
from eos_workflows.readers.espresso.printed import BOHR, RYDBERG, last, numbers, required, stated
from eos_workflows.readers.espresso.settings import run_settings
from eos_workflows.units import EV_PER_RYDBERG, GPA_PER_EV_A3

_ENERGY = re.compile(r"\n!+ +total energy *= *(\S+)")
_SCF = "Self-consistent Calculation"
# The power of the width at which F starts to depend on it.
_SMEARING_POWERS = {"gaussian": 2, "fermi_dirac": 2, "cold": 3, "methfessel_paxton": 4}
_RELAXES = re.compile(r"BFGS Geometry|Damped (Cell )?Dynamics|Minimization using FIRE")
_RELAXED = re.compile(r"bfgs converged|convergence achieved(?: in|, Efinal)")


def espresso_point(text: str, start: Crystal | None = None, *, forces: bool = False) -> Point:
    """Return the last energy of one run, per atom; CalculationError if there is no usable one.

    `start` is the structure that was given to pw.x, which prints it to six digits only.
    """
    _require_finished(text)
    try:
        with np.errstate(invalid="raise", over="raise"):
            return _point(text, start, forces)
    except (ValueError, LookupError, ArithmeticError, RuntimeError, TypeError) as error:
        cause = str(error).partition("\n")[0][:200]
        message = f"The output of pw.x could not be parsed ({cause})."
        raise CalculationError("unreadable", message) from None


def relaxes(text: str) -> bool:
    return bool(_RELAXES.search(text))


def header_of(text: str) -> str:
    return text.partition(_SCF)[0]


def _point(text: str, start: Crystal | None, with_forces: bool) -> Point:
    *_, final = _ENERGY.finditer(text)
    header, before, after = header_of(text), text[: final.start()], text[final.end() :]
    last_step = text[before.rfind(_SCF) :]
    if not re.fullmatch(r"-?\d+\.\d+", final[1]):
        raise CalculationError("energy_overflow", "The final energy is asterisks or NaN.")
    _require_accuracy(header, last_step)
    structure = moved_structure(start or starting_structure(header), header, before[len(header) :])
    natoms = structure.natoms
    settings = run_settings(header, last_step)
    energy = free_energy = float(final[1]) * RYDBERG
    if power := _SMEARING_POWERS.get(settings.smearing_scheme or ""):
        energy -= (stated(r"\(-TS\)", last_step) or 0) * EV_PER_RYDBERG / power
    stress, moment = _stress(after), _moment(last_step)
    return Point(
        volume=structure.volume_per_atom,
        energy=energy / natoms,
        free_energy=free_energy / natoms,
        pressure=None if stress is None else -float(np.mean(stress[:3])) * GPA_PER_EV_A3,
        stress=None if stress is None else (stress * GPA_PER_EV_A3).tolist(),
        forces=_forces(after, natoms) if with_forces else None,
        magnetic_moment=None if moment is None else moment / natoms,
        band_gap=printed_gap(header, last_step),
        natoms=natoms,
        structure=structure,
        settings=settings,
    )


def _require_finished(text: str) -> None:
    if "convergence NOT achieved" in text:
        raise _unconverged()
    if complaint := re.search(r"Error in routine ([^%]*)%%%%", text):
        where = " ".join(complaint[1].split())[:300]
        raise CalculationError("program_error", f"pw.x stopped in {where}.")
    if "Maximum CPU time exceeded" in text or "stopped by user request" in text:
        raise CalculationError("unfinished", "pw.x was stopped by its time limit or its user.")
    # Old versions end with their timings.
    if not re.search(r"JOB DONE|\n +PWSCF +:.*CPU", text):
        raise CalculationError("unfinished", "pw.x ended early, or its output is cut off.")
    if relaxes(text) and not _RELAXED.search(text):
        raise CalculationError("ionic_unconverged", "pw.x did not finish relaxing. Raise nstep.")
    if not _ENERGY.search(text):
        raise CalculationError("not_ground_state", "The run is not self-consistent.")


def _require_accuracy(header: str, last_step: str) -> None:
    """Raise an error if the last SCF cycle missed its threshold.

    With scf_must_converge off, pw.x says that it converged whatever happened.
    """
    asked = stated("convergence threshold", header)
    reached = stated("estimated scf accuracy", last_step)
    if asked and reached and reached > 10 * asked + 1e-8:
        raise _unconverged()


def _unconverged() -> CalculationError:
    return CalculationError(
        "electronic_unconverged",
        "pw.x did not reach self-consistency. Lower mixing_beta or raise electron_maxstep.",
    )


def _stress(text: str) -> np.ndarray | None:
    """Return the stress in eV/Å³, with tension positive."""
    found = re.search(r"total +stress.*\n(.*)\n(.*)\n(.*)", text)
    rows = [numbers(row)[:3] for row in found.groups()] if found else []
    if [len(row) for row in rows] != [3, 3, 3]:
        return None
    return np.array(rows)[[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]] * (-RYDBERG / BOHR**3)


def _forces(text: str, natoms: int) -> list[list[float]]:
    rows = re.findall(r"atom +\d+ type +\d+ +force =(.*)", text)[:natoms]
    if len(rows) != natoms:
        raise ValueError("it lists no forces")
    return (np.array([numbers(row) for row in rows]) * RYDBERG / BOHR).tolist()


def _moment(text: str) -> float | None:
    if (line := last(r"total magnetization *=(.*)Bohr", text)) is None:
        return None
    components = numbers(line)
    return float(components[0] if len(components) == 1 else np.linalg.norm(components))


def printed_gap(header: str, last_step: str) -> float | None:
    """Return the band gap in eV: 0 for a metal, and None if the output does not show it."""
    if edges := last(r"lowest unoccupied level \(ev\):(.*)", last_step):
        occupied, empty = numbers(edges)
        return max(float(empty - occupied), 0.0)
    bands = last_step.rpartition("End of self-consistent calculation")[2]
    rows = [numbers(row) for row in re.findall(r"bands \(ev\):\n\n((?:[-\d. ]+\n)+)", bands)]
    if len({len(row) for row in rows}) != 1 or "Fermi energies are" in bands:
        return None
    levels = np.split(np.array(rows), 2 if "SPIN DOWN" in bands else 1)
    spinors = bool(re.search("Noncollinear|with spin-orbit", header))
    return band_gap(levels, required("number of electrons", header), spinors)
