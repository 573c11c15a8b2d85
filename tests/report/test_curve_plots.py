"""Several curves on one axis, plain fits, the cell's shape, parity and the figure for a paper."""

import numpy as np
import pytest
from ase.build import bulk
from matplotlib.figure import Figure

from eos_workflows import InputError, compare_results, fit_eos
from eos_workflows.crystals.conversion import to_crystal
from eos_workflows.report import plots
from eos_workflows.report.paper_figure import paper_figure
from eos_workflows.studies.comparison.documents import Reference
from tests.report import samples
from tests.report.samples import VOLUMES, changed, energy, sample


@pytest.fixture
def ax():
    return Figure().subplots()


def dots(ax):
    return [line.get_xydata().T for line in ax.lines if line.get_marker() == "o"]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_second_curve_gives_both_a_name_and_a_colour(ax):
    (own,) = ax.plot([11, 12], [0, 50])
    plots.plot_energy(sample("plain"), ax)
    plots.plot_energy(sample("exact"), ax, label="four points")
    assert legend(ax) == ["plain", "four points"] and len(dots(ax)) == 2 and own in ax.lines
    assert len({handle.get_color() for handle in ax.get_legend().legend_handles}) == 2
    ax.clear()
    assert "estimate" in legend(plots.plot_energy(sample("plain"), ax))


def test_reruns_are_named_by_what_differs(ax):
    reruns = [
        changed(sample("plain"), settings={"engine": {"type": t}}) for t in ("vasp", "espresso")
    ]
    plots.plot_pressure([*reruns, sample("exact")], ax)
    assert legend(ax) == ["plain (engine=vasp)", "plain (engine=espresso)", "exact"]


def test_a_plain_fit_is_drawn_with_its_points_and_no_claim_of_a_basis(ax):
    plots.plot_energy(fit_eos(VOLUMES, energy(VOLUMES), sigma_energy=1e-3), ax, absolute=True)
    assert np.allclose(dots(ax), [[VOLUMES, energy(VOLUMES)]])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("V (Å³)", "E (eV)")
    with pytest.raises(InputError, match="given a Fit"):
        plots.plot_error_budget(fit_eos(VOLUMES, energy(VOLUMES)), ax)


def test_pressure_residuals_show_an_offset(ax):
    shifted = [changed(point, pressure=point.pressure - 0.7) for point in samples.points()]
    plots.plot_residuals(samples.result("Pulay", shifted), ax, quantity="pressure")
    assert dots(ax)[0][1] == pytest.approx(-0.7, abs=0.1)


def test_axial_ratio_is_that_of_each_cell(ax):
    ratios = np.linspace(1.58, 1.66, len(VOLUMES))
    given = [
        changed(
            p,
            natoms=2,
            structure=to_crystal(bulk("Cu", "hcp", a=2.6, covera=r)).scaled_to(p.volume),
        )
        for p, r in zip(samples.points(), ratios, strict=True)
    ]
    hexagonal = samples.result("hcp", given, natoms=2, composition={"Cu": 2})
    computed, at_minimum = dots(plots.plot_axial_ratio(hexagonal, ax))
    assert np.allclose(computed, [VOLUMES, ratios])
    assert at_minimum[1] == pytest.approx(1.62, abs=1e-3)
    with pytest.raises(InputError, match="choose one of c/a"):
        plots.plot_axial_ratio(hexagonal, ax, quantity="b/a")
    with pytest.raises(InputError, match="no free axial ratio"):
        plots.plot_axial_ratio(sample("plain"), ax)


def test_axial_ratio_tells_a_held_shape_and_another_structure(ax):
    def legend(cells):
        given = [
            changed(p, natoms=2, space_group=group, structure=to_crystal(cell).scaled_to(p.volume))
            for p, (cell, group) in zip(samples.points(), cells, strict=True)
        ]
        ax.clear()
        plots.plot_axial_ratio(samples.result("hcp", given, natoms=2, composition={"Cu": 2}), ax)
        return [text.get_text() for text in ax.get_legend().get_texts()]

    hexagonal = [(bulk("Cu", "hcp", a=2.6), 194)] * len(VOLUMES)
    assert legend(hexagonal) == ["held fixed", "at V₀"]
    cubic = bulk("Cu", "bcc", a=2.9, cubic=True), 229
    assert legend([cubic, *hexagonal[1:]]) == ["computed", "at V₀", "another structure"]


def test_a_result_without_values_is_named_and_leaves_the_axis_alone(ax):
    lost = changed(samples.points()[0], energy=None, pressure=None, used=False)
    failed = samples.result("lost", [lost])
    plots.plot_energy([sample("plain"), failed], ax)
    assert ax.get_legend().get_texts()[-1].get_text() == "lost"
    assert ax.get_ylabel() == "E − E₀ (meV/atom)"


def test_parity_has_the_first_side_upright_and_names_the_worst(ax):
    ours, theirs = (
        [
            Reference(name=name, v0=12, b0=b0, b0_prime=4)
            for name, b0 in zip("abcd", moduli, strict=True)
        ]
        for moduli in ([10, 50, 100, 300], [10, 51, 110, 200])
    )
    plots.plot_parity(compare_results(ours, theirs), ax)
    assert sorted(map(tuple, np.hstack(dots(ax)).T)) == [(10, 10), (51, 50), (110, 100), (200, 300)]
    assert {text.get_text() for text in ax.texts} == {"b", "c", "d"} and ax.get_xscale() == "log"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "pressures", "left-out", "hostile"])
@pytest.mark.filterwarnings("ignore:Glyph")
def test_the_papers_figure_is_one_column_and_its_numbers_cover_no_point(kind):
    figure = paper_figure([sample(kind)])
    figure.draw_without_rendering()
    upper = figure.axes[0]
    box = upper.texts[0].get_window_extent()
    assert figure.get_figwidth() == 3.37 and "B₀ = " in upper.texts[0].get_text()
    assert all(upper.bbox.contains(*corner) for corner in box.corners())
    drawn = [line for line in upper.lines if line.get_linestyle() != ":"]
    assert not any(box.count_contains(upper.transData.transform(d.get_xydata())) for d in drawn)
