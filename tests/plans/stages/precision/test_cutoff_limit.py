"""A run beyond the tables of a POTCAR ends the ladder of cutoffs."""

import pytest

from tests.model_dft import TARGET, ModelDft, assert_covers_the_truth


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "highest_usable"), [(600, 520), (800, 676)])
def test_no_later_round_reaches_a_cutoff_that_was_too_high(limit, highest_usable):
    def is_too_high(step):
        return (step.cutoff or 0) > limit

    model = ModelDft(gap=1.0, basis_error=0.1, fails=is_too_high, failure="cutoff_too_high")
    result = model.run(precision=TARGET)
    assert any(map(is_too_high, model.ran))
    for end in (each.calculations for each in result.precision.rounds):
        refused = [step.cutoff for step in model.ran[:end] if is_too_high(step)]
        assert all((step.cutoff or 0) < cutoff for step in model.ran[end:] for cutoff in refused)
    assert max(p.settings.cutoff for p in result.points if not p.failure) == highest_usable
    assert (result.precision.reached, result.precision.limited_by) == (False, "cutoff")
    assert_covers_the_truth(result)
    assert any("a retry cannot help" in warning.message for warning in result.warnings)
