"""Trajectories, databases and extxyz files."""

import gzip

import pytest
from ase.build import bulk, fcc111, molecule
from ase.calculators.emt import EMT
from ase.calculators.singlepoint import SinglePointCalculator
from ase.db import connect
from ase.filters import UnitCellFilter
from ase.io import write
from ase.optimize import BFGS

from eos_workflows import TableOptions, fit_files, read_results
from eos_workflows.errors import InputError
from tests.readers.curve import B0, VOLUMES, assert_right, energy, failures, frame


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize(
    ("atoms", "is_bulk"),
    [
        (fcc111("Cu", (1, 1, 3), a=3.55, vacuum=7, periodic=True), False),
        (molecule("N2", vacuum=5, pbc=True), False),
        (bulk("Cu", "hcp", a=2.54), True),
    ],
    ids=["slab", "molecule", "crystal"],
)
def test_runs_must_be_of_a_bulk_solid(tmp_path, atoms, is_bulk):
    frames = [atoms.copy() for _ in VOLUMES]
    for each, volume in zip(frames, VOLUMES, strict=True):
        each.set_cell(atoms.cell * (volume / VOLUMES[3]) ** (1 / 3), scale_atoms=True)
        each.calc = SinglePointCalculator(each, energy=energy(volume))
    write(tmp_path / "a.traj", frames)
    assert ("not_bulk" not in codes(fit_files(tmp_path / "a.traj"))) == is_bulk


@pytest.mark.parametrize("name", ["a.traj", "a.db", "a.json", "a@1.xyz", "a.extxyz"])
def test_containers_under_any_name(tmp_path, name):
    write(made := tmp_path / name.replace("@", ""), [frame(volume) for volume in VOLUMES])
    result = fit_files(made.rename(tmp_path / name))
    assert_right(result)
    assert (result.formula, result.space_group.number) == ("Al", 225)
    assert fit_files((tmp_path / name).rename(tmp_path / "postgres")).id == result.id


def test_a_file_for_each_volume(tmp_path):
    for number, volume in enumerate(VOLUMES):
        write(tmp_path / f"{number}.traj", frame(volume))
    assert_right(fit_files(tmp_path))
    assert_right(fit_files(tmp_path.iterdir()))


def test_a_training_set_saved_on_windows(tmp_path):
    frames = [frame(volume, REF_energy=energy(volume)).copy() for volume in VOLUMES]
    write(path := tmp_path / "a.xyz", frames)
    path.write_bytes(gzip.compress(path.read_text().replace("\n", "\r\n").encode("utf-8-sig")))
    assert_right(fit_files(path))
    frames[0].info["MACE_energy"] = 0.0
    write(path, frames)
    with pytest.raises(InputError, match="several energies: REF_energy, MACE_energy"):
        fit_files(path)


def test_several_materials_in_one_file(tmp_path):
    kinds = [("Al", "fcc", 1), ("Al", "bcc", 2), ("Cu", "fcc", 3)]
    write(path := tmp_path / "a.xyz", [frame(v, *kind) for v in VOLUMES for kind in kinds])
    assert {result.name: result.fit.b0 for result in read_results(path)} == pytest.approx(
        {"Al Fm-3m": B0, "Al Im-3m": 2 * B0, "Cu Fm-3m": 3 * B0}, rel=1e-4
    )
    with pytest.raises(InputError, match=r"3 different materials.*--where 'material=Al Fm-3m'"):
        fit_files(path)
    assert_right(fit_files(path, TableOptions(where=["material=Al Fm-3m"])))
    assert fit_files(path, TableOptions(formula="Cu")).fit.b0 == pytest.approx(3 * B0, rel=1e-4)
    with pytest.raises(InputError, match="There are: Al, Cu"):
        fit_files(path, TableOptions(formula="Ni"))


def test_keys_tell_curves_apart(tmp_path):
    database = connect(path := tmp_path / "a.db")
    for number, volume in enumerate(VOLUMES):
        database.write(frame(volume), xc="PBE", number=number)
        database.write(frame(volume, factor=1.1), xc="LDA", number=number)
    assert "mixed_input" in codes(fit_files(path))
    assert_right(fit_files(path, TableOptions(where=["xc=PBE"])))


def moved(volume, shift, excess, force=0):
    atoms = frame(volume)
    atoms.positions += shift
    atoms.calc = SinglePointCalculator(atoms, energy=energy(volume) + excess, forces=[[force] * 3])
    return atoms


def test_of_each_relaxation_the_last_step_counts(tmp_path):
    frames = [atoms for v in VOLUMES for atoms in (moved(v, 0.1, 0.1 * v), moved(v, 0, 0))]
    write(tmp_path / "a.traj", frames)
    assert_right(fit_files(tmp_path / "a.traj"))
    frames[1], frames[4] = moved(VOLUMES[0], 0, 0, force=0.2), moved(VOLUMES[2], 0.1, -0.01)
    frames[-1].set_momenta([[0.1, 0, 0]])
    write(tmp_path / "a.traj", frames)
    assert failures(fit_files(tmp_path / "a.traj")) == {
        "a.traj#1": "ionic_unconverged",
        "a.traj#3": "ionic_unconverged",
        "a.traj#7": "not_ground_state",
    }


def test_a_relaxation_of_the_cell_is_no_curve(tmp_path):
    atoms = bulk("Cu", "hcp", a=2.7, c=4.0)
    atoms.calc = EMT()
    with BFGS(UnitCellFilter(atoms), trajectory=tmp_path / "a.traj", logfile=None) as optimiser:
        optimiser.run(fmax=0.01)
    assert "midway_frames" in codes(fit_files(tmp_path / "a.traj"))


def test_damage_and_files_without_energies(tmp_path):
    write(path := tmp_path / "a.xyz", [frame(volume) for volume in VOLUMES])
    path.write_text(path.read_text()[:-60])
    assert "unreadable" in failures(fit_files(path)).values()
    for name in ("a.xyz", "a.cif", "POSCAR"):
        write(tmp_path / name, bulk("Al"))
        with pytest.raises(InputError, match="holds no energies"):
            fit_files(tmp_path / name)
