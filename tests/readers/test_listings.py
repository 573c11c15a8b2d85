"""LAMMPS logs, EosFit files, EOS documents and grepped lines."""

import json

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.units import Ry, kcal, mol
from pymatgen.io.ase import AseAtomsAdaptor

from eos_workflows import TableOptions, fit_files, read_results
from eos_workflows.errors import InputError
from tests.readers.curve import (
    V0,
    VOLUMES,
    assert_right,
    energy,
    eosfit,
    lammps_log,
    poscar,
    pressure,
    write,
)


@pytest.fixture
def fit(tmp_path):
    return lambda text, **options: fit_files(write(tmp_path / "t", text), TableOptions(**options))


def minimised(volume):
    last = f"9 {4 * volume} {4 * energy(volume)} {1e4 * pressure(volume)}"
    return f"0 {4 * volume} 1 1\nWARNING: a b 1\n{last}"


LOGS = {
    "plain": lammps_log(),
    "default style": lammps_log(
        columns="Step Temp E_pair E_mol TotEng", row=lambda v: f"0 0 {4 * energy(v) - 1} 1 0"
    ),
    "per atom": lammps_log(
        "units metal\nthermo_modify norm yes",
        "PotEng Lx Ly Lz",
        lambda v: f"{energy(v)}" + 3 * f" {np.cbrt(4 * v)}",
    ),
    "real": lammps_log(
        "units real",
        row=lambda v: f"0 {4 * v} {4 * energy(v) * mol / kcal} {pressure(v) / 101325e-9}",
    ),
    "periodic again": lammps_log("units metal\nboundary p p f\nchange_box all boundary p p p"),
    "velocities": lammps_log(
        "units metal\nvelocity all create 900 1",
        row=lambda v: f"0 {4 * v} {4 * energy(v)} {1e4 * (pressure(v) + 1)}",
    ),
    "screen": lammps_log("  Unit style    : metal"),
    "minimised": lammps_log(row=minimised, end="  Stopping criterion = force tolerance"),
}


@pytest.mark.parametrize("log", LOGS)
def test_lammps(fit, log):
    assert_right(fit(LOGS[log]))


def test_a_failed_minimisation_leaves_no_unrelaxed_point_behind(fit):
    start = f"Step Volume PotEng Press\n0 {4 * VOLUMES[0]} 1 1\nLoop time of 1 with 4 atoms\nPer"
    log = LOGS["minimised"].replace("Per", start, 1).replace("force tolerance", "max iterations", 1)
    assert_right(result := fit(log), codes=["points_not_used"])
    assert len(result.points) == len(VOLUMES) - 1


def test_a_strain_along_one_axis_is_flagged(fit):
    log = lammps_log(columns="PotEng Lx Ly Lz", row=lambda v: f"{4 * energy(v)} 1 4 {v}")
    assert_right(fit(log), codes=["strain_not_isotropic"])


def test_lammps_doubts(fit):
    assert_right(fit(lammps_log().rpartition("Loop")[0]), codes=["points_not_used"])
    assert_right(
        fit(lammps_log("Unit style : metal", "Step Volume PotEng X")), 1, ["unit_doubtful"]
    )
    units = {"energy_unit": "eV", "length_unit": "angstrom", "pressure_unit": "bar"}
    assert_right(fit(lammps_log(""), **units))


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (lammps_log(""), "states no units"),
        (lammps_log("units lj"), "uses the units lj"),
        (lammps_log(row=minimised, end="Stopping criterion = max iterations"), "max iterations"),
        (lammps_log(columns="Step Volume PotEng Temp", row=minimised), "molecular dynamics"),
        (lammps_log(row=minimised), "molecular dynamics"),
        (lammps_log("units metal\nfix 1 all npt", row=lambda v: f"0 9 1 1\n1 {v} 2 1"), "dynamics"),
        (lammps_log("units metal\nboundary p p s"), "not periodic"),
        (lammps_log("units metal\ndimension 2"), "not periodic"),
        (lammps_log("units metal\nfix 1 all deform 1", row=minimised), "fix deform"),
        (lammps_log("units metal\nfix 1 all box/relax iso 0", "Step X PotEng Y"), "no volume"),
        (
            lammps_log("units metal\nlattice fcc 4") + lammps_log("units metal\nlattice bcc 3"),
            "=fcc",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_lammps_refusals(fit, log, cause):
    with pytest.raises(InputError, match=cause):
        fit(log)


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Pscale kbar\nFormat P sigP V sigV\nData", lambda p, v: f"{10 * p} .1 {v} .01"),
        ("TITLE 2 at 300\nFORMAT 1 VOLUME, PRESSURE", lambda p, v: f"{v},{p},"),
        ("format 2 T P V\npscale MPa", lambda p, v: f"298 {1e3 * p}\n{v}"),
        ("Vscale cm3/mol\nFormat P V", lambda p, v: f"{p} {0.602214076 * v}".replace(".", ",")),
        ("System cubic\nFormat P a", lambda p, v: f"{p} {np.cbrt(v):.7f}(9)"),
        ("System Hexagonal\nFormat a c P", lambda p, v: f"2 {v / 12**0.5} {p}"),
        ("System trigonal\nFormat P a alpha", lambda p, v: f"{p} {np.cbrt(2**0.5 * v)} 60"),
        ("Format P V ! of run 3\n! 1 2", lambda p, v: f"{p} {v} ! run 3"),
        ("System monoclinic\nFormat P a b c beta", lambda p, v: f"{p} 1 2 {v} 150"),
    ],
)
def test_eosfit(fit, head, row):
    text = eosfit(head, row)
    # These rows are exact, whatever uncertainties they state.
    assert_right(fit(text), codes=["chi2_too_small"] if "sig" in text or "(" in text else [])


def test_eosfit_carries_uncertainties_to_the_volume(fit):
    text = eosfit("System cubic\nFormat P a sigA", lambda p, v: f"{p} {np.cbrt(v)} 0.0001")
    assert fit(text).points[3].sigma_volume == pytest.approx(3e-4 * V0 ** (2 / 3), rel=1e-3)


@pytest.mark.parametrize(("scale", "value"), [("K", 298.15), ("Centigrade", 25), ("F", 77)])
def test_the_temperature_scales_of_eosfit(fit, scale, value):
    text = eosfit(f"Tscale {scale}\nFormat T P V", lambda p, v: f"{value} {p} {v}")
    assert fit(text).points[0].temperature == pytest.approx(298.15)


def test_eosfit_does_not_guess_a_column(fit):
    with pytest.raises(InputError, match="gives no volume"):
        fit(eosfit("System monoclinic\nFormat P a b c", "{} 1 1 {}".format))
    with pytest.raises(InputError, match="FORMAT names 2 columns, but line 2 has 3"):
        fit(eosfit("Format P V", "{} 0.1 {}".format))


def test_eosfit_doubts(fit):
    assert_right(fit(eosfit("Pscale psi\nFormat P V", "{} {}".format)), codes=["unit_doubtful"])
    causes = {"Format P a": "gives no volume", "Type moduli\nFormat P V": "moduli"}
    for head, cause in (causes | {"Datatype moduli adiabatic\nFormat 1 P V": "moduli"}).items():
        with pytest.raises(InputError, match=cause):
            fit(eosfit(head, "{} {}".format))


def test_eos_documents(fit, tmp_path):
    cell = AseAtomsAdaptor.get_structure(bulk("Al", cubic=True)).as_dict()
    volumes, energies = [4 * v for v in VOLUMES], [4 * energy(v) for v in VOLUMES]
    stresses = [(10 * pressure(v) * np.eye(3)).tolist() for v in VOLUMES]
    static = {"volume": volumes, "energy": energies, "stress": stresses, "structure": [cell]}
    atomate2 = {"relax": static | {"energy": energies[::-1]}, "static": static}
    matcalc = {"eos": {"volumes": volumes, "energies": energies}, "bulk_modulus_bm": 1}
    for document in (atomate2, [{"output": atomate2}], matcalc | {"final_structure": cell}):
        result = fit(json.dumps(document))
        assert_right(result)
        assert result.formula == "Al"
    assert fit(json.dumps(atomate2)).points[0].pressure == pytest.approx(pressure(VOLUMES[0]))
    assert_right(fit(json.dumps(matcalc)), atoms=4)
    two = write(tmp_path / "two.json", json.dumps([matcalc | {"material_id": n} for n in "ab"]))
    assert [result.name for result in read_results(two)] == ["a", "b"]


def test_the_document_of_a_slab_is_no_bulk_solid(fit):
    slab = AseAtomsAdaptor.get_structure(Atoms("Al", cell=[2.7, 2.7, 12], pbc=True))
    lists = {"volumes": VOLUMES, "energies": list(map(energy, VOLUMES))}
    document = {"eos": lists, "final_structure": slab.as_dict()}
    assert_right(fit(json.dumps(document)), codes=["not_bulk"])


def grepped(pattern, size=lambda volume: volume):
    values = ({"v": size(v), "e": energy(v), "f": energy(v) - v / 99} for v in VOLUMES)
    return "".join(pattern.format(ry=each["e"] / Ry, **each) + "\n" for each in values)


@pytest.mark.parametrize(
    ("pattern", "from_name"),
    [
        ("{v} 1 F= {f:.8E} E0= {e:.8E}  d E =-.13E-02  mag= 2.0", False),
        ("{v}\n   1 F= {f} E0= {e}", False),
        ("V={v:e} 1 F= {f} E0= {e}", False),
        ("Cu2O/v_{v}/OSZICAR: 1 F= -1 E0= -1\nCu2O/v_{v}/OSZICAR: 2 F= 0 E0= {e}", True),
        ("vol_{v} 1 F= {f} E0= {e}", True),
        ("{v}/OUTCAR:  energy  without entropy= -1.0  energy(sigma->0) = {e}", True),
        ("si.{v}.out:!    total energy   = 0 Ry\nsi.{v}.out:!!   total energy   = {ry} Ry", True),
    ],
)
def test_a_volume_from_a_name_is_a_guess(fit, pattern, from_name):
    result = fit(grepped(pattern), length_unit="angstrom")
    assert_right(result, codes=["volume_from_name"] * from_name)


def test_columns_take_the_energy_by_its_name(fit, tmp_path):
    text = grepped("s_{v:.8f}/OSZICAR: 1 F= {f} E0= {e}", lambda v: np.cbrt(v / V0) - 1)
    reference = write(tmp_path / "POSCAR", poscar(V0))
    for roles in ("energy", "-,energy", "free_energy,energy", "energy,free_energy"):
        assert_right(fit(text, columns=f"linear_strain,{roles}", reference=reference))
    free = fit(text, columns="linear_strain,free_energy", reference=reference)
    assert free.points[3].energy == pytest.approx(energy(V0) - V0 / 99)
