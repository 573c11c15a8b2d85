"""A stand-in for VASP, for tests only: it checks its inputs and writes outputs in VASP's layout.

Usage: stand_in_vasp.py BEHAVIOUR.json [gamma]. The energy is Murnaghan's curve for V0, B0 and B0′
below, plus an `offset`, with no forces. With `emt`, energy, forces, stress and relaxations are
EMT's, times a `stiffness`. With `replay`, vasprun.xml is that of the real run with the nearest
volume.

A `cutoff_error` and a `smearing_error` make the energy depend on ENCUT and SIGMA, and beyond
`highest_cutoff` it warns as VASP does, and runs on. It stops on a tag that it would ignore.

`trouble` maps the end of a folder's path to one of VASP's ways to fail, which lasts for good, or
`once`: it `says` an error and stops, is `unconverged`, is `killed`, has an `overshoot` in its line
search, runs with another `incar`, or on a cell with a linear `strain`.
"""

import gzip
import json
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np

V0, B0, B0_PRIME = 20.4, 90.0, 4.3
GPA = 160.2176634
MOMENTS_SHRINK_TO = 0.8
OBEYED = "EDIFF EDIFFG ENCUT IBRION ISIF ISMEAR NELM NSW PSTRESS SIGMA MAGMOM ISPIN NUPDOWN NELECT"
CHECKED = "LREAL LSORBIT LNONCOLLINEAR LWAVE LCHARG PREC"
# How a solution is reached and what is printed, which leave a converged result as it is.
WITHOUT_EFFECT = (
    "ALGO NELMIN NELMDL AMIX BMIX AMIX_MAG BMIX_MAG POTIM ISTART ISYM SYMPREC NBANDS LORBIT"
    " LDAUPRINT NCORE KPAR"
)
# These choose the functional, for which the model stands as a whole.
OF_THE_FUNCTIONAL = "LASPH LMAXMIX LDAU LDAUTYPE LDAUU LDAUJ LDAUL LUSE_VDW BPARAM"


def read_inputs():
    incar = dict(re.findall(r"^(\w+) = (.*)$", Path("INCAR").read_text(), re.M))
    poscar = [line.split() for line in Path("POSCAR").read_text().splitlines()]
    kinds = list(zip(poscar[5], map(int, poscar[6]), strict=True))
    first = 9 if poscar[7][0][0] in "sS" else 8
    rows = poscar[first : first + sum(count for _, count in kinds)]
    moments = []
    for word in incar.get("MAGMOM", "").split():
        count, _, value = word.rpartition("*")
        moments += [float(value)] * int(count or 1)
    final = MOMENTS_SHRINK_TO * np.reshape(moments or [0] * len(rows), (len(rows), -1))
    if float(incar.get("NUPDOWN", -1)) >= 0:
        final += float(incar["NUPDOWN"]) / len(rows) - final.mean()
    return SimpleNamespace(
        incar=incar,
        lattice=float(poscar[1][0]) * np.array(poscar[2:5], dtype=float),
        kinds=kinds,
        positions=np.array([row[:3] for row in rows], dtype=float),
        fixed=np.array([[flag == "F" for flag in row[3:6]] for row in rows]) if first == 9 else [],
        mesh=[int(n) for n in Path("KPOINTS").read_text().splitlines()[3].split()],
        moments=final,
    )


def check(run, behaviour):
    incar = run.incar
    known = " ".join([OBEYED, CHECKED, WITHOUT_EFFECT, OF_THE_FUNCTIONAL]).split()
    assert set(incar) <= set(known), f"the stand-in would ignore {set(incar) - set(known)}"
    assert incar["PREC"] == "Accurate", "coarse FFT grid"
    titles = re.findall(r"TITEL\s*= PAW_PBE ([A-Za-z]+)", Path("POTCAR").read_text())
    assert titles == [element for element, _ in run.kinds], "POTCAR and POSCAR disagree"
    assert np.linalg.det(run.lattice) > 0, "left-handed cell"
    assert incar["LREAL"] == "False", "real-space projection"
    assert float(incar["EDIFF"]) <= 1e-5, "loose EDIFF"
    assert int(incar["NSW"]) == 0 or int(incar["ISMEAR"]) > -4, "relaxing with tetrahedra"
    assert run.mesh == behaviour.get("mesh", run.mesh), f"unexpected mesh {run.mesh}"
    vectors = "True" in (incar.get("LSORBIT"), incar.get("LNONCOLLINEAR"))
    assert run.moments.shape[1] == (3 if vectors else 1), "Error reading item MAGMOM"
    assert not (vectors and incar.get("ISPIN") == "2"), "ISPIN = 2 and non-collinear spins"
    assert "gamma" not in sys.argv or (run.mesh == [1, 1, 1] and not vectors), "Γ-only version"


def replayed(series, volume):
    runs = [gzip.decompress(path.read_bytes()) for path in Path(series).glob("*/vasprun.xml.gz")]
    volumes = [float(re.findall(rb'name="volume">\s*(\S+)', run)[-1]) for run in runs]
    nearest = np.abs(np.array(volumes) - volume).argmin()
    assert abs(volumes[nearest] / volume - 1) < 1e-5, f"no run has the volume {volume}"
    return runs[nearest].decode("latin-1")


def relaxes(incar):
    return int(incar["NSW"]) > 0 and int(incar["IBRION"]) in (1, 2, 3)


def follow_murnaghan(run, behaviour):
    natoms = len(run.positions)
    if relaxes(run.incar) and run.incar["ISIF"] == "3":
        volume = V0 * (1 + B0_PRIME * run.pressure / B0) ** (-1 / B0_PRIME)
        run.lattice *= np.cbrt(volume * natoms / np.linalg.det(run.lattice))
    ratio = np.linalg.det(run.lattice) / natoms / V0
    strain_energy = (ratio ** (1 - B0_PRIME) - 1) / (B0_PRIME - 1) + ratio - 1
    energy = behaviour.get("offset", -5) + B0 / GPA * V0 / B0_PRIME * strain_energy
    pressure = B0 / B0_PRIME * (ratio**-B0_PRIME - 1)
    run.energy, run.forces, run.kbar = natoms * energy, 0 * run.positions, 10 * pressure * np.eye(3)


def follow_emt(run, stiffness):
    from ase import Atoms
    from ase.calculators.emt import EMT
    from ase.calculators.mixing import LinearCombinationCalculator
    from ase.constraints import FixScaled
    from ase.filters import FrechetCellFilter
    from ase.optimize import BFGS

    symbols = [element for element, count in run.kinds for _ in range(count)]
    atoms = Atoms(symbols, cell=run.lattice, scaled_positions=run.positions, pbc=True)
    atoms.calc, isif = LinearCombinationCalculator([EMT()], [stiffness]), run.incar["ISIF"]
    atoms.constraints = [FixScaled(site, held) for site, held in enumerate(run.fixed)]
    if relaxes(run.incar):
        cell = {"constant_volume": isif == "4", "scalar_pressure": run.pressure / GPA}
        optimiser = BFGS(atoms if isif == "2" else FrechetCellFilter(atoms, **cell), logfile=None)
        # A negative EDIFFG limits the forces, and a positive one the change of the energy.
        limit, before = float(run.incar.get("EDIFFG", 10 * float(run.incar["EDIFF"]))), np.inf
        for _ in optimiser.irun(fmax=max(-limit, 1e-9), steps=int(run.incar["NSW"]) - 1):
            change, before = before - atoms.get_potential_energy(), atoms.get_potential_energy()
            if abs(change) < limit:
                break
        run.ionic_steps = optimiser.nsteps + 1
    run.lattice, run.positions = atoms.cell.array, atoms.get_scaled_positions(wrap=False)
    run.energy, run.forces = atoms.get_potential_energy(), atoms.get_forces(apply_constraint=False)
    run.kbar = -10 * GPA * atoms.get_stress(voigt=False)


def add_errors_of_settings(run, behaviour):
    """Both are proportional to the volume, and so a constant pressure."""
    error = behaviour.get("cutoff_error", 0) * (400 / float(run.incar["ENCUT"])) ** 3
    if int(run.incar["ISMEAR"]) > -4:
        error += behaviour.get("smearing_error", 0) * float(run.incar["SIGMA"]) ** 2
    run.energy += error * np.linalg.det(run.lattice) / V0
    run.kbar = run.kbar - 10 * GPA * error / V0 * np.eye(3)
    # The electrons stop short of their ground state, by a fraction of EDIFF.
    run.energy += 0.01 * float(run.incar["EDIFF"])


def trouble_here(behaviour):
    troubles = behaviour.get("trouble", {})
    trouble = next((t for end, t in troubles.items() if Path.cwd().match(end)), {})
    if trouble.get("once"):
        if Path("INCAR.seen").exists():
            return {}
        Path("INCAR.seen").touch()
    return trouble


def main():
    import stand_in_outputs as outputs

    behaviour, run = json.loads(Path(sys.argv[1]).read_text()), read_inputs()
    check(run, behaviour)
    call = {"folder": str(Path.cwd()), "incar": run.incar, "mesh": run.mesh}
    call |= {"gamma": "gamma" in sys.argv, "files": [path.name for path in Path().iterdir()]}
    with Path(behaviour["log"]).open("a") as log:
        print(json.dumps(call), file=log)
    trouble = trouble_here(behaviour)
    run.incar = run.incar | trouble.get("incar", {})
    run.lattice *= 1 + trouble.get("strain", 0)
    run.pressure, run.ionic_steps = float(run.incar.get("PSTRESS", 0)) / 10, 1
    if behaviour.get("emt"):
        follow_emt(run, behaviour.get("stiffness", 1))
    else:
        follow_murnaghan(run, behaviour)
    add_errors_of_settings(run, behaviour)
    unconverged = trouble.get("unconverged")
    run.electronic_steps, run.last_change = (int(run.incar["NELM"]), 0.1) if unconverged else (2, 0)
    run.gap, run.overshoot = behaviour.get("gap", 1), trouble.get("overshoot")
    files = {name: getattr(outputs, name.lower())(run) for name in ("OSZICAR", "OUTCAR", "CONTCAR")}
    if float(run.incar["ENCUT"]) > behaviour.get("highest_cutoff", np.inf):
        files["OUTCAR"] = " WARNING: PSMAXN for non-local potential too small\n" + files["OUTCAR"]
    if "replay" in behaviour:
        xml = replayed(behaviour["replay"], np.linalg.det(run.lattice))
    else:
        xml = outputs.vasprun(run)
    stops = "says" in trouble or "killed" in trouble
    files["vasprun.xml"] = xml[: len(xml) // 2] if stops else xml
    for name, tag in (("WAVECAR", "LWAVE"), ("CHGCAR", "LCHARG")):
        files[name] = "large" if run.incar.get(tag, "True") == "True" and not stops else ""
    for name, text in files.items():
        Path(name).write_text(text, encoding="latin-1")
    print(files["OSZICAR"], trouble.get("says", ""))
    sys.exit(137 if "killed" in trouble else int(stops))


if __name__ == "__main__":
    main()
