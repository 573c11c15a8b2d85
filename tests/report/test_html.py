import pytest

from eos_workflows.errors import InputError
from eos_workflows.report.html import write_report
from eos_workflows.report.panels import all_panels
from tests.report.samples import HOSTILE, KINDS, changed, sample

NAMES = "#results tbody td:first-child"
OVERLAPPING_LABELS = """Array.from(document.querySelectorAll(".chart > svg")).flatMap((svg) => {
    const texts = Array.from(svg.querySelectorAll("text"),
        (t) => [t.textContent, t.getBoundingClientRect()]);
    const frame = svg.getBoundingClientRect();
    return texts.filter(([, a], i) => a.left < frame.left - 1 || a.right > frame.right + 1
        || texts.slice(0, i).some(([, b]) =>
            a.left < b.right && b.left < a.right && a.top < b.bottom - 1 && b.top < a.bottom - 1));
}).map(([text]) => text)"""


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "mixed.html"
    write_report(map(sample, KINDS), path)
    return path


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """More materials than the table shows at first. B0 falls from 300 to 1 GPa."""
    plain = changed(sample("per-cell"), fits={})
    results = [
        changed(
            plain,
            id=f"m{n}",
            name=f"alloy-{n}",
            tags=[f"batch{n % 3}"],
            fit=changed(plain.fit, b0=300.0 - n),
        )
        for n in range(300)
    ]
    path = tmp_path_factory.mktemp("report") / "large.html"
    assert write_report([*results, sample("too-few")], path) == {"ok": 300, "failed": 1}
    return path


def wait_for_page(browser, name):
    browser.wait_for(f"document.title === '{name}'")


def test_material_leads_with_the_answer_and_needs_no_script(browser, tmp_path):
    write_report(sample("left-out"), tmp_path / "one.html")
    browser.open(tmp_path / "one.html")
    assert browser.texts("dl, h2")[1:] == ["Warnings", "Plots", "Points", "Methods"]
    v0, b0, *_ = (text.split() for text in browser.texts("dd"))
    assert float(v0[0]) == pytest.approx(12, abs=0.01) and v0[1::2] == ["±", "Å³/atom"]
    assert float(b0[0]) == pytest.approx(140, abs=0.5)
    assert len(browser.texts("tr.left-out")) == 4 and "collapsed" in browser.texts("tbody")[0]
    assert (
        browser.evaluate("Array.from(document.images).filter((i) => i.naturalWidth).length") == 10
    )
    assert browser.texts("script") == []


def test_users_text_stays_text(browser, mixed, tmp_path):
    write_report(sample("hostile"), tmp_path / "one.html")
    for path in (tmp_path / "one.html", mixed):
        browser.open(path)
        if path == mixed:
            browser.click("#results tbody tr:last-child a")
            browser.wait_for("document.querySelector('article')")
        assert browser.texts("article .tag") == [HOSTILE, "=1+1"]
        assert HOSTILE in browser.texts(".methods")[0]
        assert browser.evaluate("document.title").startswith("</script><img")
        assert browser.texts("[onerror]") == []


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "hostile"])
def test_every_page_of_a_campaign_draws_its_charts(kind, browser, mixed):
    browser.open(mixed, f"#id-{kind}")
    wait_for_page(browser, kind)
    charts = [chart for panel in all_panels(sample(kind)) for chart in panel.charts]
    assert len(browser.texts(".chart > svg")) == len(charts)
    assert not browser.evaluate("/NaN|undefined|Infinity/.test(byId('material').innerHTML)")
    assert browser.evaluate(OVERLAPPING_LABELS) == []


def test_browser_draws_points_where_its_axes_say(browser, mixed):
    browser.open(mixed, "#id-plain")
    wait_for_page(browser, "plain")
    ticks, dots = browser.evaluate("""((svg) => [
        Object.fromEntries(Array.from(svg.querySelectorAll("text"),
            (t) => [t.textContent, [+t.getAttribute("x"), +t.getAttribute("y") - 4]])),
        Array.from(svg.querySelectorAll("circle"), (c) => [c.cx.baseVal.value, c.cy.baseVal.value]),
    ])(document.querySelector(".chart > svg"))""")
    # The middle point lies at V0 = 12 and at the minimum; the first at 10.2 Å³ and 161 meV.
    assert dots[5] == pytest.approx([ticks["12"][0], ticks["0"][1]], abs=0.5)
    assert (dots[0][1] - ticks["0"][1]) / (ticks["100"][1] - ticks["0"][1]) == pytest.approx(
        1.61, abs=0.01
    )


def test_failures_come_first_and_can_be_singled_out(browser, mixed):
    browser.open(mixed)
    assert browser.texts(NAMES)[:3] == ["too-few", "empty", "one-volume"]
    assert browser.evaluate("byId('results').checkVisibility()")
    browser.click("[data-value=failed]")
    assert len(browser.texts(NAMES)) == 3
    browser.click("[data-value=sweep_at_one_volume]")
    assert browser.texts(NAMES) == ["one-volume"]


def test_sorting_is_by_value_over_all_rows(browser, large):
    browser.open(large)
    browser.click("th:nth-child(6) button")
    assert browser.texts(NAMES)[:2] == ["alloy-299", "alloy-298"]
    browser.click("th:nth-child(6) button")
    browser.click("#more")
    assert browser.texts(NAMES) == [*(f"alloy-{n}" for n in range(300)), "too-few"]
    browser.click("th:nth-child(1) button")
    assert browser.texts(NAMES)[9:11] == ["alloy-9", "alloy-10"]


def test_search_leads_to_a_page_and_survives_the_way_back(browser, large):
    browser.open(large)
    browser.search("ALLOY-29 batch2")
    found = ["alloy-29", "alloy-290", "alloy-293", "alloy-296", "alloy-299"]
    assert browser.texts(NAMES) == found
    browser.click(f"{NAMES} a")
    wait_for_page(browser, "alloy-29")
    browser.click("#next")
    wait_for_page(browser, "alloy-290")
    browser.click("nav a")
    wait_for_page(browser, "Equations of state")
    assert browser.texts(NAMES) == found


def test_results_with_one_id_keep_their_own_pages(browser, tmp_path):
    write_report([sample("plain"), changed(sample("plain"), name="twin")], tmp_path / "two.html")
    browser.open(tmp_path / "two.html")
    browser.click("#results tbody tr:last-child a")
    browser.wait_for("document.querySelector('article')")
    assert browser.texts("article h1") == ["twin"]


def test_refusals_write_nothing(tmp_path):
    with pytest.raises(InputError, match="no results"):
        write_report([], tmp_path / "report.html")
    with pytest.raises(InputError, match=r"in \.html"):
        write_report(sample("plain"), tmp_path / "result.json")
    assert not list(tmp_path.iterdir())
