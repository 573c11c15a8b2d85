"""Single calculations, through real custodian and pymatgen around the stand-in."""

import json
import shlex
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from pymatgen.core import SETTINGS
from pymatgen.io.vasp.outputs import Outcar

from eos_workflows import AnalysisOptions, fit_files
from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.engines.base import Job
from eos_workflows.engines.vasp import VaspEngine
from eos_workflows.engines.vasp.handover import hand_over, site_moments
from eos_workflows.engines.vasp.stages import VaspStage
from eos_workflows.errors import CalculationError, SetupError
from eos_workflows.readers.text import read_text
from eos_workflows.readers.vasp import read_run
from tests.engines import stand_in_outputs, stand_in_vasp
from tests.engines.test_vasp import make_up_potcars
from tests.in_memory import computed, plan

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.command = shlex.join([sys.executable, stand_in_vasp.__file__, str(folder / "b.json")])

    def behave(self, **behaviour):
        log = self.folder / "calls.jsonl"
        log.write_text("")
        (self.folder / "b.json").write_text(json.dumps({"log": str(log), **behaviour}))

    def run(self, atoms, relax="none", mesh=(4, 4, 4), forces=False, env=None, **engine):
        job = Job(to_crystal(atoms), relax, mesh, forces=forces)
        folder = self.folder / f"runs{len(list(self.folder.glob('runs*')))}" / "run"
        return VaspEngine(command=self.command, **engine).run(job, folder, env or {})

    @property
    def calls(self):
        return list(map(json.loads, (self.folder / "calls.jsonl").read_text().splitlines()))


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    make_up_potcars(tmp_path)
    monkeypatch.setitem(SETTINGS, "PMG_VASP_PSP_DIR", str(tmp_path / "potentials"))
    made = Cluster(tmp_path)
    made.behave()
    return made


def test_aluminium_takes_one_run_a_volume_and_has_no_warning(cluster, tmp_path):
    cluster.behave(gap=0)
    engine = {"type": "vasp", "command": cluster.command}
    result = computed(plan(bulk("Al", a=4.34), engine, relax={"initial": False}), tmp_path)
    assert len(cluster.calls) == len(result.points) == 11
    assert result.status == "ok"
    folders = [point.directory for point in result.points]
    for data, codes in (("energy", []), ("pressure", ["tetrahedron_stress"])):
        read = fit_files(folders, options=AnalysisOptions(fit={"data": data}))
        assert [warning.code for warning in read.warnings] == codes
        assert {point.band_gap for point in read.points} == {0}


def test_positive_energies_are_no_error_and_the_kernel_is_supplied(cluster, tmp_path):
    cluster.behave(offset=2)
    settings = {"incar": {"LUSE_VDW": True, "BPARAM": 6.3}, "env": {"vdw_kernel": tmp_path / "k"}}
    with pytest.raises(SetupError, match="vdw_kernel"):
        cluster.run(bulk("Si"), **settings)
    (tmp_path / "k").write_text("kernel")
    point = cluster.run(bulk("Si"), **settings)
    assert (point.energy, point.band_gap) == pytest.approx((2, 1), abs=0.01)
    (call,) = cluster.calls
    assert "vdw_kernel.bindat" in call["files"]
    assert not list(tmp_path.rglob("vdw_kernel*"))


def test_each_stage_starts_from_the_wavefunctions_and_moments_of_the_last(cluster, tmp_path):
    cluster.behave(emt=True)
    nickel = bulk("Ni", "hcp", a=2.5, covera=1.5)
    nickel.set_initial_magnetic_moments([2, -2])
    point = cluster.run(nickel, "shape", incar={"LCHARG": True})
    started = [
        (call["incar"]["MAGMOM"], call["incar"].get("ISTART"), "WAVECAR" in call["files"])
        for call in cluster.calls
    ]
    assert started == [
        ("1*2.0 1*-2.0", None, False),
        ("1*1.6 1*-1.6", "1", True),
        ("1*1.28 1*-1.28", "1", True),
    ]
    a, _, c = np.linalg.norm(point.structure.lattice, axis=1)
    assert c / a == pytest.approx(1.63, abs=0.01)
    assert point.structure.site_properties["magmom"] == [2, -2]
    large = [path.name for path in tmp_path.rglob("*CAR*") if path.name.startswith(("WAV", "CHG"))]
    assert large == ["CHGCAR.gz"]


def test_carried_moments_keep_equivalent_sites_equal(tmp_path):
    (tmp_path / "INCAR").write_text("MAGMOM = 4*2.0")
    moments = np.array([[2.377], [2.376], [2.377], [2.376]])
    run = SimpleNamespace(positions=moments, moments=moments, energy=-1)
    (tmp_path / "OUTCAR").write_text(stand_in_outputs.outcar(run))
    stage = VaspStage("relax1", Job(to_crystal(bulk("Cu", cubic=True))), tmp_path, False)
    (moment,) = set(hand_over(stage, stage, {})["MAGMOM"])
    assert moment == pytest.approx(2.3765, abs=1e-3)


def test_moments_of_real_sites_equal_those_that_pymatgen_reads(shared_data):
    path = min((shared_data / "vasp_series").glob("Fe3Pt*/*/OUTCAR*"))
    expected = [[site["tot"]] for site in Outcar(path).magnetization]
    assert len(expected) == 12
    assert site_moments(read_text(path)).tolist() == expected


def test_forces_belong_to_the_sites_of_the_job(cluster):
    cluster.behave(emt=True)
    alloy = bulk("Cu", cubic=True)
    alloy.symbols[[1, 3]] = "Al"
    alloy.rattle(0.02, seed=1)
    point = cluster.run(alloy, forces=True)
    assert np.array(point.forces) == pytest.approx(EMT().get_forces(alloy), abs=1e-6)
    assert [cluster.calls[0]["incar"][tag] for tag in ("ISMEAR", "EDIFF")] == ["0", "1e-07"]


def test_the_gamma_only_program_runs_where_it_can(cluster):
    env = {"gamma_vasp_cmd": f"{cluster.command} gamma"}
    cluster.run(bulk("Si"), mesh=(1, 1, 1), env=env)
    cluster.run(bulk("Si"), mesh=(1, 1, 2), env=env)
    cluster.run(bulk("Si"), "full", mesh=(1, 1, 1), env=env, incar={"LSORBIT": True})
    assert [call["gamma"] for call in cluster.calls] == [True, False, False, False]
    assert cluster.calls[-1]["incar"]["MAGMOM"].split() == ["0.0", "0.0", "0.48"] * 2


@pytest.mark.parametrize(
    ("trouble", "tag", "mended"),
    [
        ({"unconverged": True}, "ALGO", "Normal"),
        ({"says": "ZBRENT: fatal error in bracketing"}, "NELMIN", "8"),
        ({"overshoot": 5}, "POTIM", "0.25"),
    ],
)
def test_custodian_mends_the_usual_failures(cluster, trouble, tag, mended):
    cluster.behave(trouble={"relax1": trouble | {"once": True}})
    assert cluster.run(bulk("Si"), "full").volume == pytest.approx(stand_in_vasp.V0)
    assert cluster.calls[1]["incar"][tag] == mended


@pytest.mark.parametrize(
    ("trouble", "code"),
    [({"unconverged": True}, "electronic_unconverged"), ({"killed": True}, "program_error")],
)
def test_lasting_failures_have_their_causes(cluster, trouble, code):
    cluster.behave(trouble={"run": trouble})
    with pytest.raises(CalculationError) as raised:
        cluster.run(bulk("Si"))
    assert raised.value.code == code


@pytest.mark.parametrize("relax", ["ions", "shape"])
def test_a_relaxation_in_a_cell_that_custodian_expanded_is_not_used(cluster, relax):
    """Its release 2025.12 answers ZPOTRF with a linear strain of 20 %, whatever ISIF is."""
    cluster.behave(emt=True, trouble={"relax1": {"strain": 0.2}})
    alloy = bulk("Cu", a=3.7, orthorhombic=True)
    alloy.symbols[1] = "Al"
    alloy.positions[0] += 0.1
    with pytest.raises(CalculationError) as raised:
        cluster.run(alloy, relax)
    assert (raised.value.code, len(cluster.calls)) == ("cell_changed", 1)


@pytest.mark.parametrize("trouble", [{}, {"killed": True}, {"unconverged": True}])
def test_a_cutoff_beyond_the_potcar_fails_at_once_however_the_run_ends(cluster, trouble):
    cluster.behave(highest_cutoff=1500, trouble={"run": trouble})
    with pytest.raises(CalculationError, match="PSMAXN") as raised:
        cluster.run(bulk("Si"), incar={"ENCUT": 2500})
    assert (raised.value.code, len(cluster.calls)) == ("cutoff_too_high", 1)
    assert read_run(cluster.folder / "runs0" / "run").failure == "cutoff_too_high"
