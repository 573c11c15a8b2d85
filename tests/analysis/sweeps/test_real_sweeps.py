import numpy as np
import pytest
from pytest import approx

from benchmarks.cutoff_windows import read_table, windows
from eos_workflows.analysis.pipeline import analyse
from eos_workflows.readers.fit_files import fit_files


@pytest.mark.slow
def test_no_window_of_four_cutoffs_is_made_worse_and_the_uncertainty_is_honest(shared_data):
    tables = sorted((shared_data / "espresso_sweeps").glob("cutoff_*.csv"))
    found = [window for table in tables for window in windows(table)]
    assert len(found) == 11
    assert max(window.nu_reported - window.nu_raw for window in found) <= 0.05
    errors = np.array([window.error for window in found])
    half_widths = np.array([window.uncertainty for window in found])
    assert (errors <= half_widths).all(axis=1).mean() >= 0.8
    assert (np.median(half_widths, axis=0) < 10 * np.median(errors, axis=0)).all()


def test_aluminium_smearing_reaches_the_dense_mesh_answer(shared_data):
    result = analyse(read_table(shared_data / "espresso_sweeps/smearing_al_fermi_dirac.csv"))
    assert result.corrections["smearing"].applied
    assert result.fit.v0 == approx(15.519, abs=0.01)
    assert result.fit.b0 == approx(82.56, abs=0.5)
    assert result.corrections["smearing"].steps[0].v0 == approx(15.956, abs=1e-3)


@pytest.mark.parametrize(
    ("folder", "name", "values"),
    [("Al_encut_dfttk", "cutoff", 12), ("Al_kpoints_dfttk", "kpoints", 7)],
)
def test_a_vasp_sweep_at_one_volume_gives_a_summary(shared_data, folder, name, values):
    result = fit_files([shared_data / "vasp_sweeps" / folder])
    assert result.fit is None
    assert "sweep_at_one_volume" in {notice.code for notice in [result.error, *result.warnings]}
    assert len(result.corrections[name].steps) == values
    assert "meV in energy" in result.corrections[name].reason
