"""`eos_flow` is one more driver of the loop, so it gives what `compute` gives."""

import json
import sys

import pytest
from ase.build import bulk
from fireworks.core.rocket_launcher import launch_rocket
from pymatgen.io.ase import AseAtomsAdaptor

from eos_workflows import InputError, Material, Result, SetupError, compute, eos_flow
from eos_workflows.workflows import flows
from tests.conftest import absent
from tests.in_memory import assert_is_copper, without_circumstances
from tests.running import QUICK, TROUBLED

pytestmark = pytest.mark.slow
EVERYTHING = {
    "strain": {"points": 7},
    "precision": {"b0": "1 %"},
    "phonons": {"supercell": 2, "volumes": 4},
    "elastic": True,
    "metadata": {"day": "2026-01-05", "@module": "os", "@class": "nothing", "a.b": 1},
}


@pytest.fixture
def jobflow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        import jobflow
    except ImportError:
        absent("jobflow is not installed")
    return jobflow


@pytest.fixture
def locally(jobflow):
    from maggma.stores import MemoryStore

    def run(flow, **options):
        store = jobflow.JobStore(MemoryStore(), additional_stores={"data": MemoryStore()})
        jobflow.run_locally(flow, log=False, store=store, **{"ensure_success": True, **options})
        return flow.output.resolve(store)

    return run


@pytest.fixture
def on_launchpad(jobflow, launchpad):
    from jobflow.managers.fireworks import flow_to_workflow
    from maggma.stores import MongoStore

    def run(flow):
        config = launchpad.to_dict()
        outputs = MongoStore(config["name"], "outputs", config["host"], config["port"])
        store = jobflow.JobStore(outputs)
        launchpad.add_wf(flow_to_workflow(flow, store))
        while launch_rocket(launchpad, strm_lvl="CRITICAL"):
            pass
        with store:
            return flow.output.resolve(store)

    return run


@pytest.fixture(scope="module")
def aluminium():
    return compute(bulk("Al"), "emt", **EVERYTHING)


@pytest.mark.parametrize("manager", ["locally", "on_launchpad"])
def test_it_equals_compute(manager, aluminium, request):
    result = request.getfixturevalue(manager)(eos_flow(bulk("Al"), "emt", **EVERYTHING))
    assert isinstance(result, Result) and result.precision and result.phonons and result.elastic
    assert without_circumstances(result) == without_circumstances(aluminium)


@pytest.mark.parametrize("per", ["calculation", "curve"])
def test_it_survives_a_failed_point(locally, tmp_path, per):
    (tmp_path / "trouble.json").write_text(json.dumps({"fail_below": 10}))
    engine = {"calculator": TROUBLED, "kwargs": {"folder": str(tmp_path)}}
    result = locally(eos_flow(bulk("Cu"), engine, execution={"firework_per": per}))
    assert [point.failure for point in result.points if point.failure] == ["engine_error"]
    assert result.fit == compute(bulk("Cu"), engine).fit


@pytest.mark.parametrize(
    ("manager", "dying", "status"),
    [("on_launchpad", "vol_00", "warning"), ("locally", "relax", "failed")],
)
def test_it_survives_a_job_that_dies(manager, dying, status, request, monkeypatch):
    def calculate(outcomes, step, env, original=flows.calculate):
        if step.name == dying:
            raise MemoryError
        return original(outcomes, step, env)

    monkeypatch.setattr(flows, "calculate", calculate)
    options = {"ensure_success": False} if manager == "locally" else {}
    flow = eos_flow(bulk("Cu"), "emt", strain={"points": 6})
    result = request.getfixturevalue(manager)(flow, **options)
    assert result.status == status
    assert {p.label: p.failure for p in result.points if p.failure} == {dying: "lost"}


@pytest.mark.parametrize("taken", [lambda job: job.output.structure, lambda job: job])
def test_it_follows_an_atomate2_relaxation(jobflow, locally, taken):
    from atomate2.ase.jobs import EmtRelaxMaker  # its other force fields need torch

    maker = EmtRelaxMaker(relax_kwargs={"fmax": 1e-4})
    relax = maker.make(AseAtomsAdaptor.get_structure(bulk("Cu", a=3.8)))
    copper = Material(taken(relax), material_id="mp-30")
    eos = eos_flow(copper, "emt", relax={"initial": False})
    result = locally(jobflow.Flow([relax, eos], output=eos.output))
    assert_is_copper(result.model_dump())
    assert result.material_id == "mp-30"


def test_a_later_job_can_take_its_structure(jobflow, locally):
    first = eos_flow(bulk("Cu"), "emt", **QUICK)
    second = eos_flow(first.output.structure, "emt", relax={"initial": False})
    assert_is_copper(locally(jobflow.Flow([first, second], output=second.output)).model_dump())


def test_wrong_settings_are_refused_before_any_job_runs(jobflow):
    with pytest.raises(InputError, match="strain"):
        eos_flow(jobflow.OutputReference("earlier"), "emt", strian={})


def test_without_jobflow_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "jobflow", None)
    with pytest.raises(SetupError, match=r"eos-workflows\[jobflow\]"):
        eos_flow(bulk("Cu"), "emt")
