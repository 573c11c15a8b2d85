"""Compute cheap cutoff sweeps with pw.x, as tables for other benchmarks (twenty minutes of CPU).

    python benchmarks/espresso_sweeps.py FOLDER [PSEUDO_DIR]

The k-meshes are coarse on purpose: only the cutoff has to converge. The pseudopotentials are those
of Debian's quantum-espresso-data.
"""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from eos_workflows.units import ANGSTROM_PER_BOHR, EV_PER_RYDBERG, GPA_PER_EV_A3

# Pseudopotentials (one: fcc metal; two: zinc blende), Å³/atom, k-mesh, ecutrho/ecutwfc, Ry.
USED_IN_DESIGN = {
    "mg": (["Mg.pz-n-vbc.UPF"], 21.3, 4, 4, [5, 7, 9, 12, 15, 20, 40]),
    "alas": (["Al.pz-vbc.UPF", "As.pz-bhs.UPF"], 22.0, 2, 4, [8, 11, 14, 18, 22, 28, 55]),
    "c_us": (["C.pz-rrkjus.UPF"] * 2, 5.5, 2, 8, [18, 22, 26, 30, 35, 42, 70]),
    "cu": (["Cu.pz-d-rrkjus.UPF"], 11.2, 3, 8, [20, 24, 28, 33, 40, 65]),
    "ge": (["Ge.pbe-kjpaw.UPF"] * 2, 24.0, 2, 5, [10, 14, 18, 23, 28, 45]),
    "ge_pause": (["Ge.pbe-kjpaw.UPF"] * 2, 24.0, 3, 8, [10, 12, 14, 16, 18, 20, 24, 40]),
    "pb": (["Pb.pz-d-van.UPF"], 29.0, 3, 6, [12, 15, 18, 22, 27, 33, 55]),
    "sic": (["Si.pz-vbc.UPF", "C.UPF"], 10.2, 2, 4, [20, 26, 33, 41, 50, 60, 110]),
    "si_pbe": (["Si.pbe-rrkj.UPF"] * 2, 20.5, 2, 4, [10, 13, 16, 20, 25, 30, 60]),
    "au": (["Au.pz-rrkjus_aewfc.UPF"], 16.6, 3, 6, [16, 20, 24, 29, 35, 42, 65]),
    "ni": (["Ni.pz-nd-rrkjus.UPF"], 10.1, 3, 8, [18, 22, 26, 31, 37, 44, 70]),
    "li": (["Li.pbesol-s-rrkjus_psl.0.2.1.UPF"], 20.2, 3, 5, [20, 26, 33, 41, 50, 85]),
    "bn": (["B.pbe-n-kjpaw_psl.0.1.UPF", "N.pbe-kjpaw.UPF"], 5.95, 2, 6, [22, 27, 32, 38, 45, 75]),
}
# No rule was chosen with these in view. One that is used to change a rule moves to the set above.
HELD_OUT = {
    "rh": (["Rh.pbe-rrkjus_lb.UPF"], 14.2, 3, 8, [16, 20, 24, 29, 35, 42, 65]),
    "cu_paw": (["Cu.pbe-kjpaw.UPF"], 12.0, 3, 6, [24, 29, 35, 42, 50, 80]),
    "fe": (["Fe.pbe-nd-rrkjus.UPF"], 10.3, 3, 8, [20, 24, 29, 35, 42, 50, 80]),
    "ni_paw": (["Ni.pbesol-n-kjpaw_psl.0.1.UPF"], 10.4, 3, 6, [28, 34, 41, 49, 58, 90]),
    "ti": (["Ti.pz-sp-van_ak.UPF"], 16.0, 3, 6, [18, 22, 26, 31, 37, 44, 70]),
    "si_bhs": (["Si.bhs"] * 2, 19.6, 2, 4, [9, 12, 15, 19, 24, 30, 60]),
    "c_van": (["C.pbe-van_bm.UPF"] * 2, 5.7, 2, 8, [18, 22, 26, 31, 37, 44, 70]),
    "c_mt": (["C.pbe-mt_gipaw.UPF"] * 2, 5.7, 2, 4, [30, 38, 46, 55, 65, 78, 130]),
    "bas": (["B.pz-vbc.UPF", "As.pz-bhs.UPF"], 13.3, 2, 4, [14, 18, 23, 29, 36, 44, 80]),
}
CASES = USED_IN_DESIGN | HELD_OUT
INPUT = """&control
pseudo_dir='{pseudo_dir}', tstress=.true., disk_io='none'
/
&system
ibrav=2, celldm(1)={alat}, nat={nat}, ntyp={ntyp}, ecutwfc={cutoff}, ecutrho={density_cutoff}
{smearing}
/
&electrons
conv_thr=1e-8
/
ATOMIC_SPECIES
{species}
ATOMIC_POSITIONS alat
{positions}
K_POINTS automatic
{mesh} {mesh} {mesh} 1 1 1
"""
SMEARING = f"occupations='smearing', smearing='cold', degauss={0.4 / EV_PER_RYDBERG}"


def calculate(case: str, volume: float, cutoff: float, pseudo_dir: Path) -> tuple[float, float]:
    """Free energy and pressure."""
    files, _, mesh, dual, _ = CASES[case]
    symbol = {file: file.split(".")[0] for file in files}
    text = INPUT.format(
        pseudo_dir=pseudo_dir,
        alat=np.cbrt(4 * volume * len(files)) / ANGSTROM_PER_BOHR,
        nat=len(files),
        ntyp=len(symbol),
        cutoff=cutoff,
        density_cutoff=dual * cutoff,
        smearing=SMEARING if len(files) == 1 else "",
        species="\n".join(f"{name} 1 {file}" for file, name in symbol.items()),
        positions="\n".join(symbol[file] + f" {i / 4}" * 3 for i, file in enumerate(files)),
        mesh=mesh,
    )
    with TemporaryDirectory() as folder:
        output = subprocess.check_output(["pw.x"], input=text, text=True, cwd=folder)
    energy = float(re.findall(r"!\s+total energy\s+=\s+(\S+)", output)[0]) / len(files)
    stress = float(re.findall(r"P=.*\n\s*(\S+)", output)[0]) / ANGSTROM_PER_BOHR**3
    return energy * EV_PER_RYDBERG, stress * EV_PER_RYDBERG * GPA_PER_EV_A3


def main(folder: str, pseudo_dir: str = "/usr/share/espresso/pseudo") -> None:
    for case, (_, v0, _, _, cutoffs) in CASES.items():
        part = "held_out" if case in HELD_OUT else "used_in_design"
        table = Path(folder, part, f"cutoff_{case}.csv")
        table.parent.mkdir(parents=True, exist_ok=True)
        if not table.exists():
            rows = [
                (
                    v,
                    cutoff * EV_PER_RYDBERG,
                    *calculate(case, v, cutoff, Path(pseudo_dir).resolve()),
                )
                for cutoff in cutoffs
                for v in v0 * np.linspace(0.91, 1.09, 6)
            ]
            np.savetxt(
                table, rows, "%.8f", ",", header="volume,cutoff,energy,pressure", comments=""
            )
        print(table)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
