import pytest
from ase.build import bulk

from eos_workflows import Result, analyse
from eos_workflows.documents.fit import ErrorPart
from eos_workflows.documents.result import Subject
from eos_workflows.export.documents import materials_project_document
from eos_workflows.export.table import flatten
from eos_workflows.report.format import how_fitted
from eos_workflows.report.terminal import print_results
from tests.analysis.sweeps import made_up as m
from tests.in_memory import computed, plan
from tests.running import QUICK

DFT = {"code": "vasp", "cutoff": 650, "kpoint_mesh": (24, 24, 24), "smearing": 0.01}


@pytest.mark.parametrize(
    ("points", "unchecked", "is_total"),
    [
        (m.curve(code="emt"), [], True),
        (m.curve(), [], False),
        (m.curve(**DFT), ["cutoff", "kpoints", "smearing"], False),
        (m.curve(**DFT | {"smearing": None}), ["cutoff", "kpoints"], False),
        (m.star(DFT, cutoff=m.CUTOFFS), ["kpoints", "smearing"], False),
        (m.grid(smearing=m.WIDTHS), ["cutoff", "kpoints"], False),
    ],
    ids=["potential", "bare table", "DFT", "tetrahedra", "swept", "table of widths"],
)
def test_what_nothing_measured_is_named_and_is_no_warning(points, unchecked, is_total):
    result = analyse(points)
    assert result.uncertainty.unchecked == unchecked and result.status == "ok"
    text = " ".join(how_fitted(result))
    assert ("total" in text) == is_total and ("unchecked" in text) == bool(unchecked)


def test_a_measured_error_replaces_the_free_estimate():
    cutoff = ErrorPart(v0=0.01, b0=0.5, b0_prime=0.1)
    found = analyse(m.curve(**DFT), Subject(id="a", measured={"cutoff": cutoff})).uncertainty
    assert found.parts["cutoff"] == cutoff and "pulay_stress" not in found.parts
    assert found.unchecked == ["kpoints", "smearing"]


def test_without_stresses_a_fixed_shape_is_unchecked(tmp_path):
    engine, hcp = "tests.calculators:EnergyOnly", bulk("Cu", "hcp", a=2.54)
    result = computed(plan(hcp, engine, **QUICK), tmp_path)
    assert result.uncertainty.unchecked == ["shape"]
    assert "upper bound" in " ".join(how_fitted(result))


def test_exports_and_tables_carry_it(capsys):
    result = analyse(m.curve(**DFT))
    for exported in (flatten(result), materials_project_document(result)["eos_workflows"]):
        assert exported["unchecked"] == ["cutoff", "kpoints", "smearing"]
        assert "add runs that vary them" in exported["unchecked_note"]
    print_results([result, analyse(m.curve())])
    assert "unchecked cutoff, k-points and smearing" in " ".join(capsys.readouterr().out.split())


def test_an_older_result_is_not_called_total():
    document = analyse(m.curve(**DFT)).model_dump()
    del document["uncertainty"]["unchecked"]
    assert "total" not in " ".join(how_fitted(Result.model_validate(document)))
