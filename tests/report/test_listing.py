import pytest

from eos_workflows.report.listing import listing_lines
from tests.report.samples import changed, sample


def with_error(name, b0, status="ok"):
    plain = sample("plain")
    estimate = changed(plain.estimate, uncertainty=changed(plain.estimate.uncertainty, b0=b0))
    return changed(plain, name=name, status=status, estimate=estimate)


@pytest.mark.parametrize(("count", "whole"), [(20, True), (50, True), (51, False)])
def test_a_small_campaign_is_listed_whole(count, whole):
    lines = listing_lines([with_error(f"m{n}", 1.0) for n in range(count)], False, "--all")
    assert (sum("Fm-3m" in line for line in lines) == count) == whole


def test_the_worst_results_are_never_the_hidden_ones():
    results = [with_error(f"warned-{n}", 1 + n / 100, "warning") for n in range(60)]
    results += [with_error("widest", 90.0), *(with_error(f"good-{n}", 0.1) for n in range(60))]
    lines = listing_lines([*results, sample("too-few")], False, "--all")
    assert [line.split()[0] for line in lines[1:4]] == ["too-few", "widest", "warned-59"]
    assert len(lines) <= 23 and not any("good" in line for line in lines)
