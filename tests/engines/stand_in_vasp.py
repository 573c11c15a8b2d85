"""A stand-in for VASP, for tests only: it checks its inputs and writes outputs in VASP's layout.

Usage: stand_in_vasp.py BEHAVIOUR.json. The energy is Murnaghan's curve for V0, B0 and B0′ below,
plus a cutoff error; or, with `replay`, that of the real run with the nearest volume.
"""

import gzip
import json
import re
import sys
from pathlib import Path

import numpy as np

V0, B0, B0_PRIME = 20.4, 90.0, 4.3
GPA = 160.2176634


def read_inputs():
    incar = dict(re.findall(r"^(\w+) = (.*)$", Path("INCAR").read_text(), re.M))
    poscar = [line.split() for line in Path("POSCAR").read_text().splitlines()]
    lattice = float(poscar[1][0]) * np.array(poscar[2:5], dtype=float)
    kinds = list(zip(poscar[5], map(int, poscar[6]), strict=True))
    rows = poscar[8 : 8 + sum(count for _, count in kinds)]
    return incar, lattice, kinds, np.array([row[:3] for row in rows], dtype=float)


def check(incar, lattice, kinds, mesh, behaviour):
    titles = re.findall(r"TITEL\s*= PAW_PBE ([A-Za-z]+)", Path("POTCAR").read_text())
    assert titles == [element for element, _ in kinds], "POTCAR and POSCAR disagree"
    assert np.linalg.det(lattice) > 0, "left-handed cell"
    assert incar["LREAL"] == "False", "real-space projection"
    assert float(incar["EDIFF"]) <= 1e-5, "loose EDIFF"
    assert int(incar["NSW"]) == 0 or int(incar["ISMEAR"]) > -4, "relaxing with tetrahedra"
    assert mesh == behaviour.get("mesh", mesh), f"unexpected mesh {mesh}"


def vectors(name, rows):
    lines = "".join(f"<v>{' '.join(f'{x:.8f}' for x in row)}</v>\n" for row in rows)
    return f'<varray name="{name}">\n{lines}</varray>\n'


def vasprun(incar, lattice, kinds, positions, mesh, energy, pressure):
    def structure(name):
        return (
            f"<structure{name}>\n<crystal>\n{vectors('basis', lattice)}"
            f'<i name="volume">{np.linalg.det(lattice):.8f}</i>\n</crystal>\n'
            f"{vectors('positions', positions)}</structure>\n"
        )

    whole = ("ISMEAR", "NSW", "IBRION", "ISIF", "NELM", "ISPIN")
    tags = "".join(f'<i type="int" name="{tag}">{incar[tag]}</i>\n' for tag in whole)
    tags += "".join(
        f'<i name="{t}">{float(incar[t]):.8f}</i>\n' for t in ("ENCUT", "SIGMA", "EDIFF")
    )
    names = ("e_fr_energy", "e_wo_entrp", "e_0_energy")
    energies = (
        "<energy>\n" + "".join(f'<i name="{n}">{energy:.8f}</i>\n' for n in names) + "</energy>\n"
    )
    atoms = "".join(f"<rc><c>{e}</c><c>{n + 1}</c></rc>\n" * k for n, (e, k) in enumerate(kinds))
    types = "".join(
        f"<rc><c>{count}</c><c>{e}</c><c>1.0</c><c>4.0</c><c>PAW_PBE {e} 01Jan2000</c></rc>\n"
        for e, count in kinds
    )
    return f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<modeling>
<generator>
<i name="program" type="string">vasp</i>
<i name="version" type="string">6.4.2</i>
</generator>
<incar>\n{tags}</incar>
<kpoints>
<generation param="Gamma">
<v type="int" name="divisions">{" ".join(map(str, mesh))}</v>
<v name="usershift">0 0 0</v>
</generation>
{vectors("kpointlist", [[0, 0, 0]])}{vectors("weights", [[1]])}</kpoints>
<parameters>\n{tags}<i name="ENMAX">{float(incar["ENCUT"]):.8f}</i>\n</parameters>
<atominfo>
<array name="atoms">\n<set>\n{atoms}</set>\n</array>
<array name="atomtypes">\n<set>\n{types}</set>\n</array>
</atominfo>
{structure(' name="initialpos"')}<calculation>
<scstep>\n{energies}</scstep>\n<scstep>\n{energies}</scstep>
{structure("")}{vectors("forces", 0 * positions)}{vectors("stress", 10 * pressure * np.eye(3))}\
{energies}</calculation>
{structure(' name="finalpos"')}</modeling>
"""


def replayed(series, volume):
    runs = [gzip.decompress(path.read_bytes()) for path in Path(series).glob("*/vasprun.xml.gz")]
    volumes = [float(re.findall(rb'name="volume">\s*(\S+)', run)[-1]) for run in runs]
    nearest = np.abs(np.array(volumes) - volume).argmin()
    assert abs(volumes[nearest] / volume - 1) < 1e-5, f"no run has the volume {volume}"
    return runs[nearest].decode("latin-1")


def main():
    behaviour = json.loads(Path(sys.argv[1]).read_text())
    incar, lattice, kinds, positions = read_inputs()
    mesh = [int(n) for n in Path("KPOINTS").read_text().splitlines()[3].split()]
    check(incar, lattice, kinds, mesh, behaviour)
    with Path(behaviour["log"]).open("a") as log:
        print(json.dumps({"folder": str(Path.cwd()), "incar": incar, "mesh": mesh}), file=log)
    # Keyed by the end of a folder's path.
    trouble = next(
        (t for end, t in behaviour.get("trouble", {}).items() if Path.cwd().match(end)), {}
    )
    if "says" in trouble and not (trouble.get("once") and Path("INCAR.seen").exists()):
        Path("INCAR.seen").touch()
        print(trouble["says"])
        sys.exit(1)
    incar |= trouble.get("incar", {})
    natoms = len(positions)
    if incar["ISIF"] == "3":
        lattice *= np.cbrt(V0 * natoms / np.linalg.det(lattice))
    ratio = np.linalg.det(lattice) / natoms / V0
    strain_energy = (ratio ** (1 - B0_PRIME) - 1) / (B0_PRIME - 1) + ratio - 1
    cutoff_error = behaviour.get("cutoff_error", 0) * ratio * (400 / float(incar["ENCUT"])) ** 3
    energy = natoms * (-5 + B0 / GPA * V0 / B0_PRIME * strain_energy + cutoff_error)
    pressure = B0 / B0_PRIME * (ratio**-B0_PRIME - 1) - cutoff_error / ratio / V0 * GPA
    if "replay" in behaviour:
        text = replayed(behaviour["replay"], np.linalg.det(lattice))
    else:
        text = vasprun(incar, lattice, kinds, positions, mesh, energy, pressure)
    Path("vasprun.xml").write_text(text, encoding="latin-1")
    Path("CONTCAR").write_text(Path("POSCAR").read_text())
    Path("WAVECAR").write_text("large")


if __name__ == "__main__":
    main()
