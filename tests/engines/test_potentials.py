"""The short names, with stand-ins for the packages: no test needs PyTorch."""

import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from eos_workflows import InputError, SetupError, compute
from eos_workflows.engines.potentials import POTENTIALS
from tests.in_memory import plan

QUICK = {"relax": {"initial": False}, "strain": {"points": 5}}


@pytest.mark.parametrize(
    ("name", "distribution"),
    {
        "chgnet": "chgnet",
        "mace": "mace-torch",
        "mattersim": "mattersim",
        "sevennet": "sevenn",
    }.items(),
)
def test_a_missing_package_says_what_to_install(name, distribution, monkeypatch):
    monkeypatch.setitem(sys.modules, POTENTIALS[name].module, None)
    with pytest.raises(SetupError, match=f"pip install {distribution}$"):
        compute(bulk("Cu"), name)


def test_the_default_model_is_part_of_the_id():
    def id_of(**kwargs):
        return plan(engine={"calculator": "CHGNet", "kwargs": kwargs}).id

    assert plan(engine="chgnet").id == id_of(model="0.3.0") != id_of(model="r2scan")


def test_a_misspelt_name_gets_a_hint():
    with pytest.raises(InputError, match="Did you mean 'sevennet'"):
        plan(engine="sevenet")


def test_weights_trained_again_are_loaded_again_under_a_new_id(tmp_path, monkeypatch):
    def mace_mp(model, default_dtype):
        loaded.append((Path(model).read_text(), default_dtype))
        return EMT()

    monkeypatch.setitem(sys.modules, "mace.calculators", SimpleNamespace(mace_mp=mace_mp))
    monkeypatch.chdir(tmp_path)
    loaded, ids = [], set()
    for weights in ("first", "second"):
        (tmp_path / "my.model").write_text(weights)
        ids.add(
            compute(bulk("Cu"), {"calculator": "mace", "kwargs": {"model": "my.model"}}, **QUICK).id
        )
    assert loaded == [("first", "float64"), ("second", "float64")] and len(ids) == 2


def test_the_smooth_model_of_sevennet_has_a_name_of_its_own():
    spelt_out = {"calculator": "sevennet", "kwargs": {"model": "7net-l3i5"}}
    assert plan(engine="7net-l3i5").id == plan(engine=spelt_out).id != plan(engine="sevennet").id
    with pytest.raises(InputError, match="is a model already"):
        plan(engine={"calculator": "7net-l3i5", "kwargs": {"model": "7net-0"}})


def test_chgnet_gets_its_device_and_keeps_its_moments(monkeypatch):
    class CHGNetCalculator(EMT):
        def __init__(self, model, *, use_device=None, **ignored):
            super().__init__()
            devices.append(use_device)

        def calculate(self, atoms, *arguments):
            super().calculate(atoms, *arguments)
            self.results["magmoms"] = [0.5, 0.7, 0.5, 0.7]

    network = SimpleNamespace(load=lambda **_: None)
    package = SimpleNamespace(CHGNet=network, CHGNetCalculator=CHGNetCalculator)
    monkeypatch.setitem(sys.modules, "chgnet.model", package)
    devices = []
    engine = {"calculator": "chgnet", "kwargs": {"device": "cuda:1"}}
    result = compute(bulk("Ni", cubic=True), engine, **QUICK)
    assert devices == ["cuda:1"]
    assert [point.magnetic_moment for point in result.points] == pytest.approx([0.6] * 7)
