"""The outputs of CASTEP, FHI-aims, ABINIT and GPAW, and the guards that all formats share."""

import gzip
import lzma
import re

import pytest
from ase.io import write as write_frames
from ase.units import Hartree

from eos_workflows import fit_files
from eos_workflows.errors import InputError
from eos_workflows.readers.text import MEGABYTE, read_text
from tests.readers import curve
from tests.readers.curve import V0, VOLUMES, assert_right, energy, failures, pressure, write
from tests.readers.programs import HEAT, abinit, aims, castep, castep_step, gpaw
from tests.readers.structures.files import read_one

PROGRAMS = [castep, aims, abinit, gpaw, curve.pw_output]
CHARGED = [
    (castep, ":  0.000", ":  1.000"),
    (aims, "  Found", "  Charged system requested: Charge =   0.100000E+01.\n  Found"),
    (abinit, "P  ", "  cellcharge  1.00000000E+00\nP  "),
    (gpaw, "Charge: 0.0", "Charge: 1.0"),
    (curve.pw_output, "=         3.00", "=         2.00"),
]


def fit_with(folder, program, old, new, volumes=VOLUMES[:1]):
    """Fit the whole curve, with a change to the outputs of some volumes."""
    assert old in program(V0)
    for number, volume in enumerate(VOLUMES):
        text = program(volume)
        write(folder / f"v{number}/out", text.replace(old, new) if volume in volumes else text)
    return fit_files(folder)


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize(
    "pack",
    [
        str.encode,
        lambda t: gzip.compress(t.replace("\n", " \r\n").encode()),
        lambda t: lzma.compress(t.encode("utf-16")),
    ],
    ids=["plain", "gzip", "xz"],
)
def test_in_a_folder_named_or_appended(tmp_path, program, pack):
    (folder := tmp_path / "runs").mkdir()
    for number, volume in enumerate(VOLUMES):
        (folder / f"{number}.x").write_bytes(pack(program(volume)))
    (tmp_path / "all").write_bytes(pack("".join(map(program, VOLUMES))))
    for source in (folder, list(folder.iterdir()), tmp_path / "all"):
        assert_right(fit_files(source))
    assert read_one(tmp_path, pack(program(V0))).volume_per_atom == pytest.approx(V0, rel=1e-5)


@pytest.mark.parametrize("program", [castep, aims, abinit])
def test_both_energies_are_those_that_were_printed(tmp_path, program):
    (point,) = fit_files(write(tmp_path / "out", program(V0))).points
    assert (point.energy, point.free_energy) == pytest.approx((energy(V0), energy(V0) + HEAT / 2))


def test_the_datasets_of_abinit(tmp_path):
    volumes = sorted([*VOLUMES, 15.1, 15.9, 16.1, 16.9])
    result = fit_files(write(tmp_path / "a.abo", abinit(*volumes)))
    assert_right(result)
    assert [point.pressure for point in result.points] == pytest.approx(
        list(map(pressure, volumes)), abs=1e-6
    )
    assert result.points[0].settings.cutoff == pytest.approx(12 * Hartree)
    response = re.sub(r"etotal11 +\S+", "etotal11 9.1 optdriver11 1", abinit(*volumes))
    assert len(fit_files(write(tmp_path / "a.abo", response)).points) == 10


def test_a_stress_that_abinit_did_not_compute(tmp_path):
    text = re.sub(r"(strten\d) .*\n.*", r"\1" + 6 * " 9.9999999999E+99", abinit(*VOLUMES))
    assert_right(result := fit_files(write(tmp_path / "a.abo", text)))
    assert {point.pressure for point in result.points} == {None}


@pytest.mark.parametrize("log", ["vasp.out", "OUTCAR.gz"])
def test_a_vasp_run_with_a_cutoff_beyond_its_potcar(tmp_path, log):
    for number, volume in enumerate(VOLUMES):
        write(tmp_path / f"v{number}/OSZICAR", curve.oszicar(volume))
        write(tmp_path / f"v{number}/CONTCAR", curve.poscar(volume))
    # The warning straddles two of the pieces in which a file is read.
    text = b" " * (MEGABYTE - 20) + b"WARNING: PSMAXN for non-local potential too small\n"
    (tmp_path / "v0" / log).write_bytes(gzip.compress(text) if log.endswith("gz") else text)
    assert failures(fit_files(tmp_path)) == {"v0": "cutoff_too_high"}


def test_of_a_castep_relaxation_only_the_end_counts(tmp_path):
    text = castep(V0 + 2).replace("single point energy", "geometry optimization")
    steps = "".join(f" BFGS: starting iteration\n{castep_step(v)}" for v in (V0 + 1, V0))
    path = write(tmp_path / "a.castep", text.replace("Finalisation", steps + "Finalisation"))
    (point,) = fit_files(path).points
    assert (point.volume, point.energy) == pytest.approx((V0, energy(V0)))


@pytest.mark.parametrize(
    ("program", "old", "new", "failure"),
    [
        (castep, "single point energy", "molecular dynamics", "not_ground_state"),
        (castep, "single point energy", "phonon calculation", "not_ground_state"),
        (castep, ": eV", ": Ha", "unreadable"),
        (castep, "Finalisation", "", "unfinished"),
        (castep, "Finalis", "has not reached the groundstate\nFinalis", "electronic_unconverged"),
        (
            castep,
            "Finalis",
            "Geometry optimization failed to converge\nFinalis",
            "ionic_unconverged",
        ),
        (aims, "Have", "Complete information for previous time-step:\nHave", "not_ground_state"),
        (aims, "Have", "Present geometry is not yet converged.\nHave", "ionic_unconverged"),
        (aims, "Have a nice day.", "", "unfinished"),
        (abinit, "P  ", "  ionmov  12\nP  ", "not_ground_state"),
        (abinit, "-2.0\n", "-2.0\n nstep= 2 was not enough SCF cycles\n", "electronic_unconverged"),
        (abinit, "-2.0\n", "-2.0\n was not enough Broyd/MD steps\n", "ionic_unconverged"),
        (abinit, "after computation", "", "unfinished"),
        (abinit, "0.5 0.5 0.0", "", "unreadable"),
        (gpaw, "Energy c", "iter:   1 13:46:34  -5.14      c\nEnergy c", "not_ground_state"),
        (curve.pw_output, "JOB", "Entering Dynamics\nJOB", "not_ground_state"),
    ],
)
def test_a_run_that_is_no_point_of_the_curve(tmp_path, program, old, new, failure):
    assert failures(fit_with(tmp_path, program, old, new)) == {"v0": failure}


@pytest.mark.parametrize(
    ("program", "old", "new", "code"),
    [
        (castep, "non-spin-polarized", "spin-polarized", "mixed_spin"),
        (aims, "channels           :        1", "channels           :        2", "mixed_spin"),
        (abinit, "P  ", "  nspden  2\nP  ", "mixed_spin"),
        (gpaw, "Spin-paired", "Spin-polarized", "mixed_spin"),
        (castep, "400.0", "500.0", "mixed_input"),
        (aims, "8         8", "6         6", "mixed_input"),
        (abinit, "P  ", "  ixc  11\nP  ", "mixed_input"),
        (gpaw, "400.0", "500.0", "mixed_input"),
    ],
)
def test_a_run_with_other_settings(tmp_path, program, old, new, code):
    assert_right(fit_with(tmp_path, program, old, new), codes=[code])


@pytest.mark.parametrize(("program", "old", "new"), CHARGED)
def test_a_charged_cell_is_flagged_in_a_fit_and_refused_as_a_structure(tmp_path, program, old, new):
    assert_right(fit_with(tmp_path, program, old, new, VOLUMES), codes=["charged_cell"])
    with pytest.raises(InputError, match="charge = 1, but would be computed as a neutral cell"):
        read_one(tmp_path, program(V0).replace(old, new))


def test_the_charge_of_frames_and_logs(tmp_path):
    write_frames(path := tmp_path / "a.xyz", [curve.frame(v, charge=-1) for v in VOLUMES])
    assert_right(fit_files(path), codes=["charged_cell"])
    write_frames(path, curve.frame(V0, charge=-1))
    with pytest.raises(InputError, match="charge = -1"):
        read_one(tmp_path, path.read_text())
    log = curve.lammps_log("units metal\nWARNING: System is not charge neutral, net charge = 2")
    assert_right(fit_files(write(tmp_path / "log", log)), codes=["charged_cell"])


@pytest.mark.slow
@pytest.mark.parametrize("run", ["Al_fcc_dfttk/vol_1/OUTCAR*", "Cu_fcc_phonopy/*/vasprun*"])
def test_the_charge_of_a_real_vasp_run(tmp_path, shared_data, run):
    text = read_text(min((shared_data / "vasp_series").glob(run)))
    for removed in (0, 1):
        electrons = re.search(r'(NELECT(?:">| =) *)(\d+)', text)
        changed = text.replace(electrons[0], f"{electrons[1]}{int(electrons[2]) - removed}")
        result = fit_files(write(tmp_path / "out", changed))
        assert [notice.code for notice in result.input_warnings] == ["charged_cell"] * removed


def test_a_stray_run_of_another_code_does_not_hide_the_curve(tmp_path):
    write(tmp_path / "gpaw.txt", gpaw(V0))
    write_frames(tmp_path / "eos.traj", [curve.frame(volume) for volume in VOLUMES])
    assert_right(fit_files(tmp_path))
