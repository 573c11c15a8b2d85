from datetime import UTC, datetime

import pytest

from eos_workflows.report.html import write_report
from tests.report.samples import HOSTILE, changed, sample


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """B0 spans two decades, and the first crystal was run twice."""
    plain = sample("plain")
    results = [
        changed(
            plain,
            id=f"id{n}",
            name=name,
            campaigns=["oxides"],
            fit=changed(plain.fit, b0=b0),
            estimate=changed(plain.estimate, b0=b0),
            settings={"engine": {"type": "vasp", "preset": HOSTILE}, "strain": {"points": points}},
        )
        for n, (name, b0, points) in enumerate([("soft", 5, 7), ("soft", 50, 9), ("hard", 500, 9)])
    ]
    path = tmp_path_factory.mktemp("report") / "oxides.html"
    write_report(results, path)
    return path


def test_the_head_names_the_campaign_its_engine_and_settings(browser, page):
    browser.open(page)
    assert browser.texts("h1") == ["oxides"]
    engine, strain, fit = browser.texts("#settings td")
    assert fit == "form: birch_murnaghan"
    assert engine.startswith("vasp; preset: </script><img") and strain == "points: 7 or 9"
    assert browser.texts(".variant")[:2] == ["strain.points=7", "strain.points=9"]
    assert browser.texts("#results td:nth-child(3)") == ["Fm-3m"] * 3


def test_the_overview_follows_the_search_and_leads_to_the_materials(browser, page):
    browser.open(page)
    first = "document.querySelector('.map')"
    low, middle, high = browser.evaluate(
        f"Array.from({first}.querySelectorAll('a circle'), (dot) => dot.cy.baseVal.value)"
    )
    assert low - middle == pytest.approx(middle - high, abs=0.01) and low > high
    browser.search("points=7")
    assert browser.evaluate(f"{first}.querySelectorAll('a:not(.filtered)').length") == 1
    browser.evaluate(f"{first}.querySelector('a').dispatchEvent(new MouseEvent('click'))")
    browser.wait_for("document.title === 'soft'")
    assert browser.texts("article .variant") == ["strain.points=7"]
    assert browser.evaluate("document.querySelector('details:has(figure)').open") is False


def test_results_of_one_crystal_share_its_page_with_the_newest_first(tmp_path):
    results = [
        changed(
            sample("plain"),
            id=f"id{day}",
            created_at=datetime(2026, 1, day, tzinfo=UTC),
            settings={"engine": {"type": "vasp", "cutoff": cutoff}},
        )
        for day, cutoff in [(1, 400.0), (2, 520.0)]
    ]
    assert write_report(results, tmp_path / "one.html") == {"ok": 2}
    text = (tmp_path / "one.html").read_text()
    assert "<script" not in text and "engine.cutoff=520 eV <b>(this page)" in text
    assert "<summary>engine.cutoff=400 eV" in text and "cutoff: 520 eV" in text


def test_thermal_properties_get_columns_only_where_a_result_has_them(page, tmp_path):
    thermal = sample("thermal")
    write_report([thermal, sample("plain")], tmp_path / "two.html")
    text = (tmp_path / "two.html").read_text()
    assert "B_T at 300 K (GPa)" in text and "B_T at" not in page.read_text()
    assert f'data-value="{thermal.thermal.nearest_to_ambient().b_t}"' in text
