"""Analysing a result's points again changes nothing, whatever they came from."""

import json

import numpy as np
import pytest
from ase.build import bulk
from hypothesis import given, settings
from hypothesis import strategies as st

from eos_workflows import AnalysisOptions, Result, TableOptions, analyse, analyse_again, fit_files
from tests.analysis.sweeps import made_up as m
from tests.in_memory import computed, plan
from tests.report.samples import KINDS, sample
from tests.running import EXAMPLES, QUICK, TROUBLED

VALUES = {
    "cutoff": [300, 400, 520],
    "smearing": [0.1, 0.2, 0.3],
    "cells": [1, 8],
    "kpoint_mesh": [(4, 4, 4), (8, 8, 8)],
    "shear": [0, 0.02],
}
DAMAGE = [
    {"used": False, "reason": "It died."},
    {"energy": None},
    {"energy": -3.0},
    {"label": "twin"},
    {"volume": None},
    {"settings": m.RunSettings(cutoff=400, functional="other")},
]


def assert_stable(result):
    saved = Result.model_validate_json(result.model_dump_json())
    assert analyse_again(saved).model_dump() == saved.model_dump()


@settings(max_examples=25)
@given(
    swept=st.sets(st.sampled_from(sorted(VALUES)), max_size=2),
    is_grid=st.booleans(),
    data=st.sampled_from(["auto", "pressure", "joint"]),
    seed=st.integers(0, 1000),
)
@pytest.mark.slow
def test_damaged_and_shuffled_sweeps(swept, is_grid, data, seed):
    rng = np.random.default_rng(seed)
    values = {name: VALUES[name] for name in sorted(swept)}
    star = m.star({name: each[0] for name, each in values.items()}, **values)
    points = m.noisy(m.grid(**values) if is_grid else star, seed=seed)
    points += [points[index] for index in rng.integers(len(points), size=seed % 3)]
    for index in rng.integers(len(points), size=seed % 4):
        points[index] = points[index].model_copy(update=DAMAGE[rng.integers(len(DAMAGE))])
    shuffled = [points[index] for index in rng.permutation(len(points))]
    assert_stable(analyse(shuffled, options=AnalysisOptions(fit={"data": data})))


@pytest.mark.parametrize("kind", KINDS)
def test_results_of_every_kind(kind):
    assert_stable(sample(kind))


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("copper.dat", {}),
        ("aluminium_smearing.csv", {}),
        ("nickel_lattice.dat", {}),
        ("nickel_lattice.dat", {"lattice": "fcc", "atoms": 1}),
        ("copper.dat", {"energy_unit": "Ry"}),
    ],
)
def test_tables(name, table):
    assert_stable(fit_files(EXAMPLES / "data" / name, TableOptions(**table)))


@pytest.mark.parametrize(
    "name",
    [
        "cases/cutoff_smearing_grid.csv",
        "vasp_series/Si_atomate_partial",
        "vasp_series/Fe3Pt_magnetic_dfttk",
        "vasp_sweeps/Al_kpoints_dfttk",
        "vasp_odd/electronic_unconverged",
    ],
)
def test_real_files(shared_data, name):
    assert_stable(fit_files(shared_data / name))


@pytest.mark.parametrize("fail_below", [0, 11.3, 99])
def test_workflows(tmp_path, fail_below):
    (tmp_path / "trouble.json").write_text(json.dumps({"fail_below": fail_below}))
    engine = {"calculator": TROUBLED, "kwargs": {"folder": str(tmp_path)}}
    planned = plan(bulk("Cu", a=3.95), engine, sweeps={"shear": 0.01}, thermal={}, **QUICK)
    assert_stable(computed(planned, tmp_path))


def test_a_grid_saved_with_sentences_and_no_codes():
    points = m.noisy(m.grid(cutoff=m.CUTOFFS, smearing=m.WIDTHS))
    points[-3] = points[-3].model_copy(update={"energy": None})
    result = analyse(points)
    document = result.model_dump(mode="json")
    assert "spare" in {point.pop("reason_code") for point in document["points"]}
    assert analyse_again(Result.model_validate(document)) == result
    assert result.fit.v0 == pytest.approx(m.V0, abs=0.005)
