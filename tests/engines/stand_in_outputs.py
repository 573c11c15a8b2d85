"""The files of the stand-in for VASP, in VASP's layout."""

import numpy as np

VALENCE = 4


def vectors(name, rows):
    lines = "".join(f"<v>{' '.join(f'{x:.8f}' for x in row)}</v>\n" for row in rows)
    return f'<varray name="{name}">\n{lines}</varray>\n'


def vasprun(run):
    incar, lattice, kinds, positions = run.incar, run.lattice, run.kinds, run.positions
    mesh, energy = run.mesh, run.energy

    def structure(name):
        return (
            f"<structure{name}>\n<crystal>\n{vectors('basis', lattice)}"
            f'<i name="volume">{np.linalg.det(lattice):.8f}</i>\n</crystal>\n'
            f"{vectors('positions', positions)}</structure>\n"
        )

    whole = ("ISMEAR", "NSW", "IBRION", "ISIF", "NELM", "ISPIN")
    tags = "".join(f'<i type="int" name="{tag}">{incar.get(tag, 1)}</i>\n' for tag in whole)
    tags += "".join(
        f'<i name="{t}">{float(incar[t]):.8f}</i>\n' for t in ("ENCUT", "SIGMA", "EDIFF")
    )
    tags += f'<i name="NELECT">{incar.get("NELECT", VALENCE * len(positions))}</i>\n'
    tags += f'<i name="PSTRESS">{10 * run.pressure:.8f}</i>\n'
    tags += f'<i name="EDIFFG">{incar.get("EDIFFG", 0)}</i>\n'
    tags += f'<i type="string" name="ALGO">{incar["ALGO"]}</i>\n'

    def as_energies(value):
        names = ("e_fr_energy", "e_wo_entrp", "e_0_energy")
        values = "".join(f'<i name="{name}">{value:.8f}</i>\n' for name in names)
        return f"<energy>\n{values}</energy>\n"

    energies = as_energies(energy)
    # With PSTRESS, an ionic step ends with the enthalpy.
    enthalpies = as_energies(energy + run.pressure * np.linalg.det(lattice) / 160.217733)
    steps = f"<scstep>\n{energies}</scstep>\n" * (run.electronic_steps - 1)
    # An unconverged run still changes by far more than EDIFF.
    steps = steps.replace(f"{energy:.8f}", f"{energy + run.last_change:.8f}")
    filled = VALENCE * len(positions) // 2
    levels = "<r>-1.0 1.0</r>\n" * filled + f"<r>{run.gap - 1} 0.0</r>\n"
    channels = "".join(
        f'<set comment="spin {n + 1}"><set comment="kpoint 1">\n{levels}</set></set>\n'
        for n in range(int(incar.get("ISPIN", 1)))
    )
    atoms = "".join(f"<rc><c>{e}</c><c>{n + 1}</c></rc>\n" * k for n, (e, k) in enumerate(kinds))
    types = "".join(
        f"<rc><c>{count}</c><c>{e}</c><c>1.0</c><c>4.0</c><c>PAW_PBE {e} 01Jan2000</c></rc>\n"
        for e, count in kinds
    )
    ionic_step = f"""<calculation>
{steps}<scstep>\n{energies}</scstep>
{structure("")}{vectors("forces", run.forces)}{vectors("stress", run.kbar)}\
{enthalpies}<eigenvalues><array><set>
{channels}</set></array></eigenvalues>
</calculation>
"""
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
{structure(' name="initialpos"')}{ionic_step * run.ionic_steps}\
{structure(' name="finalpos"')}</modeling>
"""


def oszicar(run):
    lines = ["       N       E                     dE             d eps       ncg     rms"]
    lines += [
        f"DAV: {n + 1:3} {run.energy:20.12E} {run.last_change:13.5E} -0.10000E-06 100 0.100E-03"
        for n in range(run.electronic_steps)
    ]
    lines.append(f"   1 F= {run.energy:.8E} E0= {run.energy:.8E}  d E =0.000000E+00")
    if run.overshoot:
        lines.append(f"   2 F= {run.energy:.8E} E0= {run.energy:.8E}  d E ={run.overshoot:.6E}")
    return "\n".join([*lines, ""])


def outcar(run):
    """What custodian reads, and the moments of the sites."""
    electrons = VALENCE * len(run.positions)
    lines = [
        " vasp.6.4.2",
        " running on    1 total cores",
        f"   k-points NKPTS = 1 k-points in BZ NKDIM = 1 number of bands NBANDS= {electrons}",
        f"   NELECT = {electrons:.4f} total number of electrons",
        f" number of electron {electrons:.7f} magnetization {run.moments[:, -1].sum():.7f}",
        f"  free  energy   TOTEN  = {run.energy:.8f} eV",
    ]
    for axis, moments in zip("xyz", run.moments.T, strict=False):
        lines += [f" magnetization ({axis})", "", "# of ion       d       tot", "-" * 26]
        lines += [f"{n + 1:5} {moment:12.3f} {moment:7.3f}" for n, moment in enumerate(moments)]
        lines += ["-" * 26, f"tot {moments.sum():14.3f} {moments.sum():7.3f}", ""]
    lines += [
        " General timing and accounting informations for this job:",
        " Elapsed time (sec): 1.0",
    ]
    return "\n".join([*lines, ""])


def contcar(run):
    rows = [" ".join(f"{x:.16f}" for x in row) for row in [*run.lattice, *run.positions]]
    names = [" ".join(map(str, column)) for column in zip(*run.kinds, strict=True)]
    return "\n".join(["stand-in", "1.0", *rows[:3], *names, "Direct", *rows[3:], ""])
