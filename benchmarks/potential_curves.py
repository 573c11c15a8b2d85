"""Curves of potentials with their true V0 and B0, on which the estimate is calibrated and tested.

Run from the checkout: python -m benchmarks.potential_curves {emt,sevennet,chgnet} FOLDER
It writes FOLDER/<potential>.json. Every second crystal of a list is held out of the calibration.
"""

import json
import sys
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.units import GPa
from scipy.optimize import brentq

from eos_workflows.plans.spec import DEFAULT_VOLUME_STRAIN

EMT_METALS = {"Al": 4.0, "Cu": 3.6, "Ni": 3.5, "Pd": 3.9, "Pt": 3.9, "Ag": 4.1, "Au": 4.1}
CRYSTALS = """
    Ag fcc 4.15, Au fcc 4.16, Pd fcc 3.94, Pt fcc 3.97, Ca fcc 5.53, Pb fcc 5.03, Ir fcc 3.87,
    Rh fcc 3.83, Li bcc 3.44, K bcc 5.28, Mo bcc 3.16, Nb bcc 3.31, Ta bcc 3.32, V bcc 2.99,
    Fe bcc 2.84, Ba bcc 5.03, C diamond 3.57, Ge diamond 5.76, SiC zincblende 4.38,
    BN zincblende 3.63, AlP zincblende 5.51, ZnS zincblende 5.45, InSb zincblende 6.63,
    CdTe zincblende 6.62, LiF rocksalt 4.07, KBr rocksalt 6.7, CaO rocksalt 4.83,
    SrS rocksalt 6.06, TiC rocksalt 4.33, ZrN rocksalt 4.6, PbTe rocksalt 6.56, LiH rocksalt 4.01,
    NiAl cesiumchloride 2.89, CsCl cesiumchloride 4.2, CaF2 fluorite 5.5, ZrO2 fluorite 5.12
"""
GRID = np.linspace(1 - DEFAULT_VOLUME_STRAIN, 1 + DEFAULT_VOLUME_STRAIN, 11)
OTHER_SCALES = [0.65, 0.75, 0.8, 0.92, 0.99, 0.992, 0.998, 1.002, 1.008, 1.01, 1.08, 1.2, 1.3]
"""Volumes over V0 that give the true moduli, and test the band between and beyond the grid."""


def crystals(potential: str) -> dict[str, Atoms]:
    if potential != "emt":
        rows = (entry.split() for entry in CRYSTALS.split(","))
        return {f"{name} {kind}": bulk(name, kind, a=float(a)) for name, kind, a in rows}
    found = {}
    for metal, a in EMT_METALS.items():
        for kind, ratio in {"fcc": 1, "bcc": 0.794, "hcp": 0.707}.items():
            found[f"{metal} {kind}"] = bulk(metal, kind, a=a * ratio)
    for corner, faces in list(permutations(EMT_METALS, 2))[::3]:
        found[f"{corner}{faces}3"] = alloy = bulk(faces, a=EMT_METALS[faces], cubic=True)
        alloy.symbols[0] = corner
    return found


def calculator(potential: str) -> Any:
    if potential == "sevennet":
        from sevenn.calculator import SevenNetCalculator

        return SevenNetCalculator("7net-l3i5", device="cpu")
    if potential == "chgnet":
        from chgnet.model import CHGNet, CHGNetCalculator

        return CHGNetCalculator(CHGNet.load(model_name="0.3.0", use_device="cpu"), use_device="cpu")
    return EMT()


def curve_of(crystal: Atoms, calc: Any) -> dict[str, Any]:
    """V0, and rows of volume, energy and pressure per atom on the grid and off it."""

    def state(volume: float) -> list[float]:
        atoms = crystal.copy()
        atoms.set_cell(atoms.cell * np.cbrt(volume / start), scale_atoms=True)
        atoms.calc = calc
        pressure = -float(atoms.get_stress()[:3].mean()) / GPa
        return [volume, float(atoms.get_potential_energy()) / len(atoms), pressure]

    start = crystal.get_volume() / len(crystal)
    v0 = float(brentq(lambda v: state(v)[2], 0.7 * start, 1.5 * start, xtol=2e-5 * start))
    if not state(0.998 * v0)[2] > state(1.002 * v0)[2]:
        raise ValueError("its atoms have drifted beyond the potential's reach")
    return {
        "v0": v0,
        "grid": [state(v0 * scale) for scale in GRID],
        "others": {str(scale): state(v0 * scale) for scale in OTHER_SCALES},
    }


def load_curves(folder: Path, held_out: bool) -> dict[str, dict[str, Any]]:
    """Return one half of the curves, by potential and then by crystal."""
    tables = {path.stem: json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))}
    return {name: dict(list(table.items())[held_out::2]) for name, table in tables.items()}


def rows_of(curve: dict[str, Any]) -> np.ndarray:
    """Return the points that a workflow computes: the grid, and two close to V0."""
    return np.array([*curve["grid"], curve["others"]["0.992"], curve["others"]["1.008"]])


def true_modulus(curve: dict[str, Any], strain: float) -> float:
    """Return the modulus at V0 from the potential's pressures at this strain either way."""
    below, above = (curve["others"][str(1 + sign * strain)][2] for sign in (-1, 1))
    return (below - above) / (2 * strain)


def main() -> None:
    potential, folder = sys.argv[1], Path(sys.argv[2])
    folder.mkdir(parents=True, exist_ok=True)
    calc, curves = calculator(potential), {}
    for name, crystal in crystals(potential).items():
        try:
            curves[name] = curve_of(crystal, calc)
        except ValueError as error:
            print(f"{name} has no minimum near its usual volume: {error}")
        (folder / f"{potential}.json").write_text(json.dumps(curves))


if __name__ == "__main__":
    main()
