from functools import cache, partial
from pathlib import Path

import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.calculators.singlepoint import SinglePointCalculator

from eos_workflows import InputError, SetupError, compute, eos_workflow, run
from tests.in_memory import assert_is_copper, without_circumstances
from tests.running import alloys

ARGON = {"epsilon": 0.0104, "sigma": 3.4, "rc": 8.0, "smooth": True}
UNRELAXED = {"relax": {"initial": False}, "strain": {"points": 5, "volume": 0.06}}


def test_compute_leaves_no_file_and_does_not_touch_the_structure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    atoms = bulk("Cu")
    result = compute(atoms, "emt", name="copper")
    assert_is_copper(result.model_dump())
    assert result.name == "copper"
    assert result.id == eos_workflow(atoms, "emt").metadata["eos_id"]
    assert not list(tmp_path.iterdir())
    assert atoms == bulk("Cu") and atoms.calc is None


@cache
def b0_by_name():
    return compute(bulk("Cu"), "emt", **UNRELAXED).b0


@pytest.mark.parametrize(
    "engine", [EMT(), lambda: EMT(), partial(EMT), {"calculator": EMT(), "fmax": 5e-4}]
)
def test_a_live_calculator_gives_the_numbers_of_its_name(engine):
    assert compute(bulk("Cu"), engine, **UNRELAXED).b0 == pytest.approx(b0_by_name(), rel=1e-9)


def test_a_changed_calculator_gives_new_numbers_under_a_new_id():
    calculator, atoms = LennardJones(**ARGON), bulk("Ar", a=5.27)
    first = compute(atoms, calculator, **UNRELAXED)
    # Behind ASE's back, while the calculator holds the results of the next run's first cell.
    smallest = atoms.copy()
    smallest.set_cell(first.points[0].structure.lattice)
    calculator.get_potential_energy(smallest)
    calculator.parameters["epsilon"] *= 2
    second = compute(atoms, calculator, **UNRELAXED)
    assert [p.energy for p in second.points] == pytest.approx([2 * p.energy for p in first.points])
    assert second.id != first.id


def test_a_calculator_by_import_path_is_built_anew(monkeypatch):
    """As after its module was edited and reloaded."""
    depths = []
    for epsilon in (0.01, 0.02):
        factory = partial(LennardJones, **ARGON | {"epsilon": epsilon})
        monkeypatch.setattr("tests.calculators.edited", factory, raising=False)
        depths.append(compute(bulk("Ar", a=5.27), "tests.calculators:edited", **UNRELAXED).e0)
    assert depths[1] == pytest.approx(2 * depths[0])


def test_the_settings_of_a_live_result_cannot_build_another_calculator():
    result = compute(bulk("Ar", a=5.27), LennardJones(**ARGON), **UNRELAXED)
    assert result.settings["engine"]["calculator"] == "LennardJones (live)"
    with pytest.raises(InputError, match="live"):
        compute(bulk("Ar"), **result.settings)


class Scribbler(EMT):
    """Writes a file, as a DFT code does, and fails below a volume."""

    def calculate(self, atoms, *arguments):
        Path("output").write_text("text")
        if atoms.get_volume() < self.parameters.get("fails_below", 0):
            raise RuntimeError("see the output")
        super().calculate(atoms, *arguments)


def test_files_are_kept_where_asked_for_or_after_a_failure(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    result = compute(bulk("Cu"), Scribbler, **UNRELAXED)
    assert not list(tmp_path.iterdir())
    assert {point.directory for point in result.points + result.curve_points} == {None}

    result = compute(bulk("Cu"), Scribbler, directory=tmp_path / "kept", **UNRELAXED)
    assert Path(result.points[0].directory).is_relative_to(tmp_path / "kept")

    result = compute(
        bulk("Cu"), {"calculator": Scribbler, "kwargs": {"fails_below": 11.2}}, **UNRELAXED
    )
    assert result.points[0].failure
    assert Path(result.points[0].directory, "output").exists()


@pytest.mark.parametrize(
    ("engine", "error", "cause"),
    [
        (SinglePointCalculator(bulk("Cu"), energy=0), InputError, "stored results"),
        ({"calculator": EMT(), "kwargs": {"asap_cutoff": True}}, InputError, "built already"),
        ({"calculator": EMT(), "fmx": 0.1}, InputError, "Did you mean 'fmax'"),
        ("no_such_module:Calculator", SetupError, "cannot be imported"),
        (None, InputError, "engine"),
    ],
)
def test_an_unusable_engine_is_refused_at_once(engine, error, cause):
    with pytest.raises(error, match=cause):
        compute(bulk("Cu"), engine)


def test_a_workflow_refuses_a_live_calculator_and_names_compute():
    with pytest.raises(InputError, match="compute"):
        eos_workflow(bulk("Cu"), EMT())


@pytest.mark.slow
def test_compute_and_run_give_the_same_result(tmp_path):
    structures = [bulk("Au"), bulk("Ni", "hcp", a=2.5), *alloys(1)]
    settings = {"strain": {"points": 7}, "sweeps": {"shear": [0.01]}}
    stored = run(structures, "emt", directory=tmp_path, **settings)
    for structure, theirs in zip(structures, stored, strict=True):
        ours = compute(structure, "emt", **settings)
        assert without_circumstances(ours) == without_circumstances(theirs)
