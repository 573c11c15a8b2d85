"""A made-up phonopy-qha folder: a Debye solid, so that the Debye model knows its answers."""

import numpy as np
from scipy import constants

from eos_workflows import Curve
from eos_workflows.properties import debye
from eos_workflows.properties.quasiharmonic import Isotherm

STATIC = Curve("birch_murnaghan", v0=16.5, b0=78, b0_prime=4.6, e0=-3.7)
THETA, GAMMA = 400, 2.1
VOLUMES = np.linspace(15.5, 18.5, 7)
MOLAR = constants.e * constants.N_A
SOMMERFELD = 2e-8
"""The electrons' F is −½ of this times T² V/V0, in eV."""
STRUCTURES = {
    "POSCAR-2": "Al\n4.1\n0 .5 .5\n.5 0 .5\n.5 .5 0\nAl\n1\nDirect\n0 0 0\n",
    "phonopy_disp.yaml": """physical_unit:
  length: "au"

unit_cell:
  lattice:
  - [ 0.0, 3.8, 3.8 ] # a
  - [ 3.8, 0.0, 3.8 ] # b
  - [ 3.8, 3.8, 0.0 ] # c
  points:
  - symbol: Al # 1
    coordinates: [ 0.0, 0.0, 0.0 ]

supercell:
""",
}


def truth(temperature):
    return Isotherm(STATIC, temperature, THETA, GAMMA)


def thermal_text(volume, natoms=4, stated=None, share=1.0, header=""):
    lines = ["unit:", "  temperature:   K", "  free_energy:   kJ/mol", f"natom: {natoms}", header]
    lines += [f"volume: {stated * volume}"] if stated else []
    lines.append("thermal_properties:")
    theta, scale = truth(0).theta(volume), share * natoms * MOLAR
    for t in range(0, 1001, 50):
        entropy = debye.entropy(theta, t)
        free = debye.zero_point_energy(theta) + debye.thermal_energy(theta, t) - t * entropy
        lines += [
            f"- temperature: {t:.7f}",
            f"  free_energy: {scale * free / 1000:.7f}",
            f"  entropy: {scale * entropy:.7f}",
            f"  heat_capacity: {scale * debye.heat_capacity(theta, t):.7f}",
        ]
    return "\n".join(lines) + "\n"


def write_folder(folder, name="thermal_properties.yaml-{}", first=-3, cell=4, beside=None, **file):
    """`beside` names one of `STRUCTURES` to add."""
    folder.mkdir(exist_ok=True)
    if beside:
        (folder / beside).write_text(STRUCTURES[beside])
    np.savetxt(folder / "e-v.dat", cell * np.array([VOLUMES, STATIC.energy(VOLUMES)]).T)
    for number, volume in enumerate(VOLUMES, first):
        path = folder / name.format(number)
        path.parent.mkdir(exist_ok=True)
        path.write_text(thermal_text(volume, **file))
    return folder


def write_electrons(folder, volumes=VOLUMES):
    t = np.arange(0, 801.0, 20)[:, None]
    free = STATIC.energy(volumes) - SOMMERFELD / 2 * t**2 * volumes / STATIC.v0
    heading = "volume: " + " ".join(map(str, 4 * volumes))
    np.savetxt(folder / "fe-v.dat", np.hstack([t, 4 * free]), header=heading)
