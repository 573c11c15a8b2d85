"""Outputs of pw.x, one by one and as a curve."""

import gzip
import subprocess
from pathlib import Path

import pytest
from ase.build import bulk
from ase.io import read
from ase.units import Ry

from eos_workflows import AnalysisOptions, Point, analyse, compute, fit_files
from eos_workflows.errors import CalculationError
from eos_workflows.readers.espresso import espresso_point
from tests.conftest import require_program
from tests.readers.curve import VOLUMES, assert_right, energy, failures, pressure, pw_output, write

PSEUDO = Path("/usr/share/espresso/pseudo")
RELAXED = "     BFGS Geometry Optimization\n     bfgs converged in 1 scf cycles"
INPUT = "&system\n ecutwfc={}, degauss=7.349d-3\n/\nK_POINTS {{automatic}}\n{} 6 6 1 1 1\n"


@pytest.fixture
def folders(tmp_path):
    for number, volume in enumerate(VOLUMES):
        write(tmp_path / f"v{number}" / "out", pw_output(volume))
    return tmp_path


@pytest.fixture
def pw():
    require_program("pw.x")


def test_one_run():
    point = espresso_point(pw_output(15))
    assert (point.volume, point.energy, point.free_energy, point.pressure) == pytest.approx(
        (15, energy(15), energy(15) - 0.001 * Ry, pressure(15)), rel=1e-4
    )
    assert point.structure.elements == ["Al"]
    assert (point.settings.cutoff, point.settings.functional) == (pytest.approx(30 * Ry), "PBE")


def test_a_hybrid_ends_on_its_last_line():
    point = espresso_point(pw_output(15, ending="!!   total energy  =  -2.00000000 Ry"))
    assert point.free_energy == pytest.approx(-2 * Ry)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("atomic species    L          U    alpha\n        Al1   2   4.3000   0.0000\n", 4.3),
        ("U(Al1-3d) =  5.0000\n", 5),
        ("U(  1) =   2.2000   J(  1) =   1.7500\n", 0.45),
    ],
)
def test_hubbard_u(table, expected):
    text = pw_output(15).replace("48 Sym", f"{table}\n     48 Sym")
    assert espresso_point(text).settings.hubbard_u == {"Al": expected}


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("JOB DONE", "", "unfinished"),
        ("JOB", "Maximum CPU time exceeded\nJOB", "unfinished"),
        ("JOB", "convergence NOT achieved\nJOB", "electronic_unconverged"),
        ("1.0E-09", "0.00010000", "electronic_unconverged"),
        ("JOB", "BFGS Geometry Optimization\nJOB", "ionic_unconverged"),
        ("!  ", "", "not_ground_state"),
        ("=      -0.29", "= ***", "energy_overflow"),
        ("JOB", "Error in routine cdiaghg (1):\n %%%%%", "program_error"),
        ("tau(", "", "unreadable"),
    ],
)
def test_verdicts(old, new, code):
    with pytest.raises(CalculationError) as refusal:
        espresso_point(pw_output(15).replace(old, new))
    assert refusal.value.code == code


def test_any_names_and_layouts(folders, tmp_path_factory):
    flat = tmp_path_factory.mktemp("flat")
    for number, volume in enumerate(VOLUMES):
        (flat / f"slurm-{number}.gz").write_bytes(gzip.compress(pw_output(volume).encode()))
        write(flat / f"first.{number}", pw_output(volume, excess=0.1 * number, ending=RELAXED))
        write(flat / f"bands.{number}", pw_output(volume).replace("!", ""))
    write(flat / "copy", pw_output(VOLUMES[0]))
    appended = write(tmp_path_factory.mktemp("one") / "a.txt", "".join(map(pw_output, VOLUMES)))
    for paths in (folders, folders.glob("*/out"), flat, appended):
        result = fit_files(paths)
        assert_right(result)
        assert (len(result.points), result.formula) == (7, "Al")


def test_failed_runs_are_named(folders):
    write(folders / "v1/out", pw_output(VOLUMES[1])[:900])
    write(folders / "v5/out", pw_output(VOLUMES[5]).replace("JOB", "\0JOB"))
    write(folders / "v7/al.in", INPUT.format(30, 6))
    result = fit_files(folders)
    assert failures(result) == {"v1": "unfinished", "v5": "unreadable", "v7": "no_output"}
    assert_right(result, codes=["points_not_used"])


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        (" 30.0000", " 35.0000", "mixed_cutoff"),
        ("Gaussian", "Fermi-Dirac", "mixed_smearing"),
        ("= PBE", "= PZ", "mixed_functional"),
        ("Al.UPF", "Al2.UPF", "mixed_potentials"),
        ("0123", "4567", "mixed_input"),
        ("   28", "   60", "mixed_input"),
        ("120.0000", "240.0000", "mixed_input"),
        ("=         3.00", "=         2.90", "mixed_input"),
    ],
)
def test_a_run_with_other_settings_is_named(folders, old, new, code):
    write(folders / "v2/out", pw_output(VOLUMES[2]).replace(old, new))
    assert "in v2;" in next(n.message for n in fit_files(folders).warnings if n.code == code)


def test_an_input_adds_the_mesh_and_digits_unless_it_is_another_runs(folders):
    write(folders / "v0/in", INPUT.format(30, 8))
    write(folders / "v1/in", INPUT.format(40, 8))
    own, other = (point.settings for point in fit_files(folders).points[:2])
    assert (own.kpoint_mesh, own.smearing) == ((8, 6, 6), pytest.approx(0.007349 * Ry))
    assert (other.kpoint_mesh, other.smearing) == (None, pytest.approx(0.0073 * Ry))


@pytest.mark.parametrize("name", ["Al-0123abcd", "renamed"])
@pytest.mark.parametrize("curve", ["vol", "shape"])
def test_only_the_curve_of_a_workflow_is_fitted(tmp_path, name, curve):
    folder = tmp_path / name
    for number, volume in enumerate(VOLUMES):
        write(folder / f"vol_{number:02}/pw.out", pw_output(volume, excess=0.01 * number))
        write(folder / f"{curve}_{number:02}/pw.out", pw_output(volume))
    for step in ("relax", "earlier_attempts/vol_02.1"):
        write(folder / step / "pw.out", pw_output(16.1, excess=0.002))
    assert_right(fit_files(tmp_path))
    write(folder / "phonon_1/pw.out", pw_output(16.2, excess=0.002))
    for paths in (folder, folder.iterdir()):
        result = fit_files(paths)
        assert_right(result, codes=["not_on_curve"])
        assert len(result.points) == 7


@pytest.mark.parametrize(("first", "below"), [(-2, 3), (0, 5)])
def test_a_range_that_may_have_been_extended_is_named(tmp_path, first, below):
    for number in range(below + 3):
        text = pw_output(16 + 0.4 * (number - below))
        write(tmp_path / f"Al-0123abcd/vol_{first + number:02}/pw.out", text)
    assert_right(fit_files(tmp_path), codes=["not_on_curve"])


def test_a_workflows_result_chooses_the_steps_and_the_outputs_give_the_numbers(tmp_path):
    for number, volume in enumerate(VOLUMES):
        write(tmp_path / f"vol_{number:02}/pw.out", pw_output(volume, excess=0.05 * (not number)))
    points = [Point(label=f"vol_{n:02}", volume=v, energy=energy(v)) for n, v in enumerate(VOLUMES)]
    stored = analyse([points[0].set_aside("far_from_minimum"), *points[1:]])
    write(tmp_path / "eos_result.json", stored.model_dump_json())
    for paths in (tmp_path, tmp_path.iterdir()):
        assert_right(fit_files(paths), codes=["points_not_used"])
    vinet = fit_files(tmp_path, options=AnalysisOptions(fit={"form": "vinet"}))
    assert (vinet.fit.form, len(vinet.warnings)) == ("vinet", 1)
    for number, volume in enumerate(VOLUMES):
        write(tmp_path / f"vol_{number:02}/pw.out", pw_output(volume, excess=energy(volume)))
    changed = fit_files(tmp_path)
    assert changed.fit.b0 == pytest.approx(2 * stored.fit.b0, rel=1e-3)
    assert "not_on_curve" in [notice.code for notice in changed.warnings]


@pytest.mark.slow
@pytest.mark.usefixtures("pw")
@pytest.mark.parametrize(
    ("crystal", "more", "step"),
    [
        (bulk("Al", a=3.7), {"sweeps": {"smearing": [0.3, 0.5], "shear": [0.02]}}, "vol_05"),
        (bulk("Al", "hcp", a=2.75, c=5.0), {"strain": {"points": 5, "extend": 0}}, "shape_00"),
        (bulk("Al", a=3.98), {"precision": {"b0": "2 %", "budget": 12}, "relax": {}}, "*_at_*"),
    ],
    ids=["extended", "shape", "precision"],
)
def test_a_workflows_folders_give_its_result(tmp_path, crystal, more, step):
    engine = {
        "type": "espresso",
        "pseudo_dir": PSEUDO,
        "pseudopotentials": {"Al": "Al.pz-vbc.UPF"},
        "cutoff": "10 Ry",
        "kpoints": [2, 2, 2],
        "kpoint_shift": True,
        "smearing": 0.4,
    }
    settings = {"strain": {"points": 5}, "relax": {"initial": False}} | more
    ran, fitted = compute(crystal, engine, directory=tmp_path, **settings), fit_files(tmp_path)
    assert any(tmp_path.glob(f"*/{step}"))
    # The ± comes from an iterative fit, which magnifies the rounding of printed settings.
    for part, tolerance in (("fit", 1e-6), ("uncertainty", 1e-4)):
        one, other = getattr(ran, part), getattr(fitted, part)
        assert (other.v0, other.b0) == pytest.approx((one.v0, one.b0), rel=tolerance)
    assert fitted.corrections.keys() == ran.corrections.keys()
    assert {each.code for each in fitted.warnings} == {each.code for each in ran.warnings}


@pytest.mark.slow
@pytest.mark.usefixtures("pw")
def test_a_real_relaxation_agrees_with_ase(tmp_path):
    given = f"""&control
 calculation='vc-relax', pseudo_dir='{PSEUDO}', tprnfor=.true.
/
&system
 ibrav=2, celldm(1)=10.3, nat=2, ntyp=1, ecutwfc=10, nbnd=6
/
&electrons
/
&ions
/
&cell
 press=50, press_conv_thr=5
/
ATOMIC_SPECIES
Si 28 Si.pz-vbc.UPF
ATOMIC_POSITIONS alat
Si 0 0 0
Si .26 .26 .26
K_POINTS automatic
2 2 2 1 1 1
"""
    text = subprocess.check_output(["pw.x"], input=given, text=True, cwd=tmp_path)
    point, atoms = espresso_point(text, forces=True), read(write(tmp_path / "a.pwo", text))
    assert 2 * point.energy == pytest.approx(atoms.get_potential_energy(), abs=1e-9)
    assert 2 * point.volume == pytest.approx(atoms.get_volume())
    assert point.forces[1] == pytest.approx(atoms.get_forces()[1])
    levels = [atoms.calc.get_eigenvalues(k) for k in range(len(atoms.calc.get_ibz_k_points()))]
    gap = min(each[4] for each in levels) - max(each[3] for each in levels)
    assert point.band_gap == pytest.approx(gap, abs=2e-4)
