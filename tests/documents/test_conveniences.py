import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

from eos_workflows import FitError, InputError, Result, analyse, fit_eos, to_dataframe
from tests.report.samples import B0, HOSTILE, KINDS, VOLUMES, energy, pressure, sample


@pytest.mark.parametrize("kind", KINDS)
def test_repr_is_a_few_lines_that_name_every_code(kind):
    result = sample(kind)
    text = repr(result)
    assert text == str(result) and len(text.splitlines()) <= 8 and len(text) < 700
    assert "\x1b" not in text and result.status in text
    assert all(notice.code in text for notice in [*result.warnings, result.error] if notice)
    assert ("B0  = " in text) == bool(result.fit)


def test_html_view_holds_the_answer_and_keeps_text_as_text():
    assert "GPa" in sample("plain")._repr_html_()
    assert "too_few_points" in sample("too-few")._repr_html_()
    assert "<img" in HOSTILE and "<img" not in sample("hostile")._repr_html_()


def test_a_result_without_stresses_evaluates_its_curve_as_a_fit_does():
    result = analyse(p.model_copy(update={"pressure": None}) for p in sample("plain").points)
    fit = fit_eos(VOLUMES, [point.energy for point in result.points])
    assert result.b0 == pytest.approx(B0, abs=0.5)
    assert result.energy(11.0) == pytest.approx(energy(11.0), abs=2e-4)
    assert result.volume(pressure(11.0)) == pytest.approx(11, abs=0.01)
    for name in ("v0", "b0", "b0_prime", "e0"):
        assert getattr(result, name) == pytest.approx(getattr(fit, name))
    for name in ("energy", "pressure", "bulk_modulus", "bulk_modulus_derivative", "volume", "band"):
        assert np.allclose(getattr(result, name)([11, 12]), getattr(fit, name)([11, 12]))
    assert result.propagate(lambda curve: curve.v0).stderr == pytest.approx(fit.stderr["v0"])


def test_a_failed_result_has_no_numbers_and_says_why():
    assert sample("too-few").b0 is None
    with pytest.raises(FitError, match="at least 4 different volumes"):
        sample("too-few").pressure(11)


def test_conveniences_are_not_stored():
    assert not {"v0", "b0", "energy"} & set(sample("plain").model_dump())
    assert Result.model_validate_json(sample("plain").model_dump_json()) == sample("plain")


def test_points_as_a_dataframe():
    frame = sample("left-out").to_dataframe()
    assert len(frame) == 12 and frame.used.sum() == 8 and set(frame.cutoff.dropna()) == {520}
    assert list(frame[frame.used].energy) == pytest.approx(
        energy(frame[frame.used].volume.to_numpy()), abs=5e-4
    )
    assert frame.reason[2] == "the magnetic moment collapsed" and "magnetic_moment" not in frame
    assert list(sample("empty").to_dataframe()) == ["label", "volume", "energy", "pressure", "used"]


def test_one_result_is_one_row():
    assert list(to_dataframe(sample("plain")).name) == ["plain"]
    with pytest.raises(InputError, match="given a Fit"):
        to_dataframe(fit_eos(VOLUMES, energy(VOLUMES)))


def test_a_result_plots_itself():
    ax = Figure().subplots()
    assert sample("plain").plot("residuals", ax, quantity="pressure") is ax
    assert ax.get_ylabel() == "P − fit (GPa)"
    with pytest.raises(InputError, match="Did you mean 'pressure'"):
        sample("plain").plot("presure", ax)


@pytest.mark.slow
def test_showing_a_result_loads_no_large_library():
    code = (
        "import sys; from eos_workflows import Point, analyse\n"
        "result = analyse(Point(volume=v, energy=(v - 12) ** 2 / 30) for v in range(10, 15))\n"
        "repr(result), result._repr_html_()\n"
        "print({'ase', 'fireworks', 'matplotlib', 'pandas', 'pymatgen'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
