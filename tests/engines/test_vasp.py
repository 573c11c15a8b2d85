"""Real custodian, pymatgen and MongoDB around a stand-in executable."""

import gzip
import json
import os
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk
from pymatgen.core import Lattice, Structure
from pymatgen.io.vasp.inputs import Incar, Kpoints, Poscar

from eos_workflows.plans.named_structures import Material
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.preview import preview
from eos_workflows.plans.spec_reader import make_recipe
from tests.engines import stand_in_vasp
from tests.running import EXAMPLES, write_spec

QUICK = {
    "strain": {"volume": 0.06, "points": 7},
    "relax": {"initial": False, "at_each_volume": "none"},
}


def make_up_potcars(tmp_path):
    """A header, and no potential."""
    for symbol in ("Si", "Cu_pv", "Ni_pv", "O", "Al"):
        folder = tmp_path / "potentials" / "POT_GGA_PAW_PBE"
        folder.mkdir(parents=True, exist_ok=True)
        title = f"PAW_PBE {symbol} 01Jan2000"
        (folder / f"POTCAR.{symbol}").write_text(
            f"{title}\n 4.0\n parameters from PSCTR are:\n VRHFIN ={symbol.partition('_')[0]}: x\n"
            f" LEXCH = PE\n TITEL = {title}\n POMASS = 1.0; ZVAL = 4.0\n ENMAX = 250.0\n"
            " END of PSCTR-controll parameters\n local part\n 1.0 2.0\n End of Dataset\n"
        )


@pytest.fixture
def vasp(tmp_path, cli):
    """Runs a spec."""
    make_up_potcars(tmp_path)
    behaviour_file, log = tmp_path / "behaviour.json", tmp_path / "calls.jsonl"
    command = shlex.join([sys.executable, stand_in_vasp.__file__, str(behaviour_file)])
    (tmp_path / "my_fworker.yaml").write_text(
        json.dumps({"name": "w", "env": {"vasp_cmd": command}})
    )

    def run(structure, behaviour=None, engine=None, status=0, **settings):
        behaviour_file.write_text(json.dumps({"log": str(log), **(behaviour or {})}))
        spec = write_spec(
            tmp_path, structure, engine={"type": "vasp", **(engine or {})}, **settings
        )
        env = {**os.environ, "PMG_VASP_PSP_DIR": str(tmp_path / "potentials")}
        (result,) = cli("run", spec, "--json", "--workers", 2, env=env, status=status).json
        return result, [json.loads(line) for line in log.read_text().splitlines()]

    return run


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def test_replayed_copper_gives_the_published_fit(vasp, shared_data):
    series = "vasp_series/Cu_fcc_phonopy"
    runs = json.loads((shared_data / "truth.json").read_text())[series]["runs"].values()
    result, calls = vasp(
        bulk("Cu", cubic=True),
        {"replay": str(shared_data / series), "mesh": [16, 16, 16]},
        {"incar": {"ENCUT": 480, "ISMEAR": 1, "SIGMA": 0.2}, "kpoints": [16, 16, 16]},
        strain={"volumes": [run["volume_A3"] / 4 for run in runs]},
        relax={"initial": False},
    )
    assert result["fit"]["v0"] == pytest.approx(11.3461, abs=5e-5)
    assert result["fit"]["b0"] == pytest.approx(167.06, abs=5e-3)
    assert result["fit"]["b0_prime"] == pytest.approx(4.980, abs=5e-4)
    assert len(calls) == 11
    assert "settings_changed" not in codes(result)


def test_default_workflow_relaxes_twice_and_fits_static_runs(vasp, cli):
    result, calls = vasp(bulk("Si", a=5.3), fit={"form": "murnaghan"})
    assert result["status"] == "ok"
    assert result["fit"]["v0"] == pytest.approx(stand_in_vasp.V0, rel=1e-5)
    assert result["fit"]["b0"] == pytest.approx(stand_in_vasp.B0, rel=1e-4)
    assert result["points"][5]["volume"] == pytest.approx(stand_in_vasp.V0)
    stages = [
        (call["incar"]["ISIF"], call["incar"]["NSW"], call["incar"]["ISMEAR"]) for call in calls
    ]
    assert stages[:2] == [("3", "99", "0")] * 2
    assert sorted(stages[2:]) == [("2", "0", "-5")] * 11
    assert {tuple(call["mesh"]) for call in calls} == {(7, 7, 7)}
    assert {"pymatgen", "custodian", "fireworks"} <= set(result["versions"])

    folders = [Path(point["directory"]) for point in result["points"]]
    files = [path for path in folders[0].rglob("*") if path.is_file()]
    assert {path.suffix for path in files} == {".gz"}
    assert not [path for path in files if "WAVECAR" in path.name]
    assert b"ENCUT = 520" in gzip.decompress((folders[0] / "INCAR.gz").read_bytes())
    from_files = cli("fit", *folders, "--form", "murnaghan", "--json").json
    assert from_files["fit"]["b0"] == pytest.approx(result["fit"]["b0"])


def test_custodian_mends_what_it_may_and_the_rest_is_left_out(vasp):
    trouble = {
        "vol_00": {"says": "Tetrahedron method fails"},
        "vol_01": {"says": "internal error in subroutine PRICEL", "once": True},
        "vol_06": {"incar": {"ISMEAR": "0"}},
    }
    result, calls = vasp(bulk("Si", a=5.46), {"trouble": trouble}, **QUICK)
    failures = {point["label"]: point["failure"] for point in result["points"] if not point["used"]}
    assert failures == {"vol_00": "program_error", "vol_06": "settings_changed"}
    assert [c["incar"].get("ISYM") for c in calls if c["folder"].endswith("vol_01")] == [None, "0"]
    assert {call["incar"]["ISMEAR"] for call in calls} == {"-5"}
    assert result["fit"]["v0"] == pytest.approx(stand_in_vasp.V0, rel=1e-4)


def test_a_change_at_every_volume_gives_a_curve_with_a_warning(vasp):
    result, _ = vasp(
        bulk("Si", a=5.46), {"trouble": {"vol_*": {"incar": {"ENCUT": "300"}}}}, **QUICK
    )
    assert "settings_changed" in codes(result)
    assert result["fit"]["v0"] == pytest.approx(stand_in_vasp.V0, rel=1e-4)


def test_cutoff_sweep_removes_a_known_error(vasp):
    sweeps = {"cutoff": [400, 520, 650, 800]}
    result, calls = vasp(bulk("Si", a=5.46), {"cutoff_error": 0.3}, sweeps=sweeps, **QUICK)
    assert len(calls) == 7 * 4
    assert result["corrections"]["cutoff"]["applied"]
    assert result["fit"]["v0"] == pytest.approx(stand_in_vasp.V0, rel=1e-4)


def test_moments_stay_with_their_sites_through_sorting(vasp):
    positions = [[0.25] * 3, [0] * 3, [0.75] * 3, [0.5] * 3]
    oxide = Structure(
        Lattice.cubic(4.34),
        ["O", "Ni", "O", "Ni"],
        positions,
        site_properties={"magmom": [0, 2, 0, -2]},
    )
    result, calls = vasp(
        oxide, strain={"points": 4}, relax={"initial": False, "at_each_volume": "shape"}
    )
    # The static runs start from the moments that the stand-in ends with.
    assert sorted((call["incar"]["ISIF"], call["incar"]["MAGMOM"]) for call in calls) == (
        [("2", "1*1.6 1*-1.6 2*0.0")] * 4 + [("4", "1*2.0 1*-2.0 2*0.0")] * 4
    )
    final = Structure.from_dict(result["structure"])
    assert final.site_properties["magmom"] == [0, 2, 0, -2]
    assert np.allclose(final.frac_coords, positions)


def written(cli, tmp_path, spec):
    (found,) = cli("submit", spec, "--write-inputs", "inputs", "--json").json["structures"]
    return tmp_path / found["inputs"], found


def test_ten_percent_around_forty_writes_36_and_44(cli, tmp_path):
    spec = write_spec(tmp_path, bulk("Si", a=160 ** (1 / 3)), engine="vasp", strain={"volume": 0.1})
    folder, _ = written(cli, tmp_path, spec)
    volumes = [Structure.from_file(path).volume for path in sorted(folder.glob("vol_*/POSCAR"))]
    assert volumes == pytest.approx(np.linspace(36, 44, 11))
    assert not list(folder.rglob("POTCAR"))
    assert not (tmp_path / "spec.eos").exists()


def test_oxide_example_has_u_moments_and_the_precise_preset(cli, tmp_path):
    folder, _ = written(cli, tmp_path, EXAMPLES / "nickel_oxide_vasp.yaml")
    incar = Incar.from_file(folder / "vol_03" / "INCAR")
    assert (incar["LDAUU"], incar["MAGMOM"]) == ([6.2, 0], [2, -2, 0, 0])
    assert (incar["ENCUT"], incar["EDIFF"], incar["NCORE"]) == (600, 1e-6, 4)
    assert np.prod(Kpoints.from_file(folder / "vol_03" / "KPOINTS").kpts) * 4 == pytest.approx(
        7000, rel=0.1
    )


@pytest.mark.parametrize(
    ("example", "tag", "values"),
    [("cutoff", "ENCUT", [400, 520, 650, 800]), ("smearing", "SIGMA", [0.1, 0.2, 0.3, 0.4])],
)
def test_a_sweep_changes_one_tag_and_nothing_else(cli, tmp_path, example, tag, values):
    folder, found = written(cli, tmp_path, EXAMPLES / f"{example}_sweep_vasp.yaml")
    runs = sorted(folder.glob("vol_02*"))
    incars = [dict(Incar.from_file(run / "INCAR")) for run in runs]
    assert sorted(incar.pop(tag) for incar in incars) == values
    assert all(incar == incars[0] and incar["NSW"] == 0 for incar in incars)
    assert len({(run / "POSCAR").read_text() + (run / "KPOINTS").read_text() for run in runs}) == 1
    assert found["calculations"] == 1 + 7 * 4


def test_supercells_keep_an_equivalent_mesh(cli, tmp_path):
    folder, _ = written(cli, tmp_path, EXAMPLES / "supercell_sweep_vasp.yaml")
    found = {
        len(Poscar.from_file(run / "POSCAR").structure): Kpoints.from_file(run / "KPOINTS").kpts[0]
        for run in folder.glob("vol_00*")
    }
    assert found == {2: (12, 12, 12), 16: (6, 6, 6), 54: (4, 4, 4)}


def static_inputs(tmp_path, structure, **engine):
    recipe = make_recipe(engine={"type": "vasp", **engine}, **QUICK)
    return Path(preview(make_plan(Material(structure), recipe), tmp_path).inputs) / "vol_00"


def test_overrides_leave_the_rest_of_the_preset(tmp_path):
    positions = [[0, 0, 0], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]
    oxide = Structure(Lattice.cubic(4), ["Fe", "Ni", "Ce", "O"], positions)
    folder = static_inputs(
        tmp_path, oxide, incar={"ldauu": {"Fe": 4, "Ce": 5}, "EDIFF": "1e-7"}, potcar={"Fe": "Fe"}
    )
    incar = Incar.from_file(folder / "INCAR")
    assert (folder / "POTCAR.spec").read_text().split() == ["Ce", "Fe", "Ni_pv", "O"]
    assert (incar["LDAUU"], incar["LDAUL"], incar["EDIFF"]) == ([5, 4, 6.2, 0], [3, 2, 2, 0], 1e-7)


@pytest.mark.parametrize(("mesh", "ismear"), [([2, 2, 2], 0), ([3, 3, 3], -5)])
def test_tetrahedra_need_four_irreducible_kpoints(tmp_path, mesh, ismear):
    folder = static_inputs(tmp_path, bulk("Cu"), kpoints=mesh)
    assert Incar.from_file(folder / "INCAR")["ISMEAR"] == ismear


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ([], "vasp_cmd"),
        (["--command", "no_such_vasp"], "no_such_vasp"),
        (["--command", "true"], "PMG_VASP_PSP_DIR"),
    ],
)
def test_missing_set_up_stops_before_submission(cli, tmp_path, command, cause):
    env = {**os.environ, "PMG_VASP_PSP_DIR": str(tmp_path)}
    assert cause in cli("run", EXAMPLES / "silicon_vasp.yaml", *command, status=2, env=env).stderr
    assert not list(tmp_path.iterdir())
