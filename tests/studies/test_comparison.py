import pytest
from hypothesis import given
from hypothesis import strategies as st

from eos_workflows.analysis.pipeline import analyse
from eos_workflows.documents.result import Subject
from eos_workflows.eos import Curve
from eos_workflows.studies.comparison.compare import compare_results
from eos_workflows.studies.comparison.documents import Reference
from tests.phases import result_of

COPPER = {"v0": 11.95, "b0": 141.0, "b0_prime": 5.06}


def entry(name, formula="Cu", group=None):
    return Reference(name=name, formula=formula, space_group=group, **COPPER)


def computed(name="Cu", form="birch_murnaghan", span=0.06, **subject):
    return result_of(Curve(form, e0=-3.7, **COPPER), name, "Cu", span=span, **subject)


def paired(comparison):
    return {(pair.first.name, pair.second.name, pair.matched_by) for pair in comparison.pairs}


def codes(comparison):
    return [notice.code for notice in comparison.warnings]


def test_polymorphs_are_paired_by_space_group_with_a_warning():
    found = compare_results(
        [entry("a", group=225), entry("b", group=229)],
        [entry("x", group=229), entry("y", group=225), entry("z", group=194)],
    )
    rule = "formula_and_space_group"
    assert paired(found) == {("a", "y", rule), ("b", "x", rule)}
    assert [(left.side, left.name) for left in found.unmatched] == [("second", "z")]
    assert codes(found) == ["compare_paired_by_formula"]


def test_leftover_polymorphs_are_not_taken_for_each_other():
    found = compare_results([entry("fcc"), entry("bcc")], [entry("fcc"), entry("hcp")])
    assert paired(found) == {("fcc", "fcc", "name")}
    assert [left.name for left in found.unmatched] == ["bcc", "hcp"]


def test_one_name_does_not_make_two_crystals_one():
    found = compare_results([entry("POSCAR", group=225)], [entry("POSCAR", group=229)])
    assert found.pairs == []
    assert "space group 225 against 229" in found.unmatched[0].reason


def test_names_match_across_punctuation_but_not_across_case():
    found = compare_results(
        [entry("Cu-X_FCC", None), entry("Co", None)], [entry("Cu-X/FCC", None), entry("CO", None)]
    )
    assert paired(found) == {("Cu-X_FCC", "Cu-X/FCC", "name")}


sides = st.lists(
    st.builds(
        entry,
        st.sampled_from(["a", "b", "c", "Cu"]),
        st.sampled_from(["Cu", "Al", None]),
        st.sampled_from([225, 229, None]),
    ),
    max_size=6,
)


@given(sides, sides)
def test_every_entry_is_paired_once_or_named_and_order_does_not_matter(first, second):
    found = compare_results(first, second)
    assert 2 * len(found.pairs) + len(found.unmatched) == len(first) + len(second)
    for pair in found.pairs:
        for key in ("formula", "space_group"):
            assert len({getattr(pair.first, key), getattr(pair.second, key)} - {None}) <= 1
    swapped = compare_results(second[::-1], first)
    assert paired(found) == {(b, a, rule) for a, b, rule in paired(swapped)}


def test_two_single_entries_are_compared_whatever_they_are():
    found = compare_results(entry("copper"), entry("silver", "Ag"))
    assert (paired(found), codes(found)) == (
        {("copper", "silver", "given")},
        ["compare_different_crystals"],
    )


def test_a_result_is_compared_in_the_form_of_the_reference():
    found = compare_results(computed(form="vinet"), entry("Cu"))
    assert (found.pairs[0].first.form, found.pairs[0].nu_verdict) == (
        "birch_murnaghan",
        "excellent",
    )
    assert found.warnings == []


def test_warns_of_what_moves_the_metrics_by_itself():
    assert codes(compare_results(computed(span=0.157), entry("Cu"))) == ["compare_ranges_differ"]
    larger = entry("Cu").model_copy(update={"v0": 13.5, "form": "vinet"})
    assert codes(compare_results(computed(), larger)) == [
        "compare_forms_differ",
        "compare_extrapolated",
    ]


def test_cells_are_never_taken_for_atoms_in_silence():
    cell = computed(basis="cell")
    half = entry("Cu").model_copy(update={"v0": 11.95 / 2})
    assert "per cell" in compare_results(cell, half).unmatched[0].reason
    assert codes(compare_results(cell, entry("Cu"))) == ["compare_taken_per_atom"]
    both = compare_results(cell, cell)
    assert (both.pairs[0].delta, codes(both)) == (None, ["compare_per_cell"])


def test_a_failed_result_is_named_with_its_cause():
    failed = analyse([], Subject(id="x", name="Cu"))
    found = compare_results([failed], [entry("Cu")])
    assert found.statistics == {}
    assert failed.error.message.rstrip(".") in found.unmatched[0].reason


def test_statistics_count_the_verdicts():
    moved = [
        entry(str(i)).model_copy(update={"v0": 11.95 * (1 + shift)})
        for i, shift in enumerate([0, 0.002, 0.01])
    ]
    found = compare_results(moved, [entry(str(i)) for i in range(3)])
    assert found.statistics["nu"].verdicts == {"excellent": 1, "good": 1, "different": 1}
    assert found.statistics["nu"].median == pytest.approx(0.2, rel=1e-2)
    assert [pair.first.name for pair in found.pairs] == ["2", "1", "0"]
