import pytest
from ase.build import bulk

from eos_workflows.errors import InputError
from eos_workflows.plans.overrides import overridden
from eos_workflows.plans.spec_reader import read_spec
from tests.running import write_spec

VASP = {"type": "vasp", "incar": {"ENCUT": 500, "ISMEAR": 0}}


@pytest.mark.parametrize(
    ("before", "assignments", "after"),
    [
        (
            {"strain": {"linear": 0.03}},
            ["strain.points=7"],
            {"strain": {"linear": 0.03, "points": 7}},
        ),
        ({"strain": {"linear": 0.03}}, ["strain.volume = 6e-2"], {"strain": {"volume": 0.06}}),
        (
            {"strain": {"points": 7}},
            ["strain.volumes=9,10,11,12"],
            {"strain": {"volumes": [9, 10, 11, 12]}},
        ),
        ({"strain": {"points": 7}}, ["strain={extend: 0}"], {"strain": {"extend": 0}}),
        ({"sweeps": {"shear": [0.01]}}, ["sweeps="], {}),
        (
            {},
            ["relax.initial=false", "fit.fixed.b0_prime=4"],
            {"relax": {"initial": False}, "fit": {"fixed": {"b0_prime": 4}}},
        ),
        ({}, ["engine.fmax=0.01"], {"engine": {"calculator": "emt", "fmax": 0.01}}),
        (
            {},
            ["engine=chgnet", "engine.kwargs.model=r2scan"],
            {"engine": {"calculator": "chgnet", "kwargs": {"model": "r2scan"}}},
        ),
        (
            {"engine": VASP},
            ["engine.incar.ENCUT=600"],
            {"engine": VASP | {"incar": {"ENCUT": 600, "ISMEAR": 0}}},
        ),
        ({}, ["name=1.10", "tags=[007, a=b]"], {"name": "1.10", "tags": ["007", "a=b"]}),
    ],
)
def test_an_assignment_means_what_it_would_in_the_file(before, assignments, after, tmp_path):
    changed = read_spec(write_spec(tmp_path, bulk("Cu"), **before), assignments)
    written = read_spec(write_spec(tmp_path, bulk("Cu"), **after))
    assert changed.model_dump() == written.model_dump()


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("strain.points", "KEY=VALUE"),
        ("strain..points=7", "KEY=VALUE"),
        ("strain.point=7", "with --set: unknown key 'strain.point'. Did you mean 'points'"),
        ("points=7", "unknown key 'points'. Did you mean 'strain.points'"),
        ("fmax=0.01", "Did you mean 'engine.fmax'"),
        ("strain.points=many", "valid integer"),
        ("strain.points.more=7", "valid integer"),
        ("strain.volume=0,1", "valid number"),
        ("strain.volumes=[10, 11", "--set strain.volumes"),
        ("tags.first=a", "whole list"),
    ],
)
def test_a_bad_assignment_names_its_fault(assignment, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_spec(write_spec(tmp_path, bulk("Cu"), tags=["a"]), [assignment])


def test_a_section_that_two_keys_share_by_an_alias_changes_in_one_place():
    shared = {"a": 1}
    assert overridden({"x": shared, "y": shared}, ["x.a=2"]) == {"x": {"a": 2}, "y": {"a": 1}}
