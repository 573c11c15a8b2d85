"""pw.x is asked for forces and stress only where it has them, and where they are right."""

import pytest
from ase.build import bulk

from eos_workflows.errors import InputError
from eos_workflows.plans.loop import first_steps
from tests.conftest import require_program
from tests.engines.test_espresso import PSEUDOS, compute
from tests.engines.test_espresso_inputs import upf
from tests.in_memory import computed, plan

HYBRID = {"input_data": {"input_dft": "pbe0", "nqx1": 1, "nqx2": 1, "nqx3": 1}}
META_GGA_WITH_SPIN = {"input_data": {"input_dft": "tpss"}, "magmoms": {"Mg": 1}}
NONCOLLINEAR_U = {"input_data": {"noncolin": True}, "magmoms": {"Fe": 2}, "hubbard_u": {"Fe": 2}}
WITHOUT_STRESS = [("Mg", HYBRID), ("Mg", META_GGA_WITH_SPIN), ("Fe", NONCOLLINEAR_U)]


@pytest.fixture
def planned(tmp_path):
    def make(atoms, engine, **settings):
        upf(tmp_path, "any.upf", atoms.symbols[0])
        common = {"type": "espresso", "pseudo_dir": tmp_path, "cutoff": "30 Ry"}
        return plan(atoms, common | engine, **settings)

    return make


@pytest.mark.parametrize(("element", "engine"), WITHOUT_STRESS)
@pytest.mark.parametrize(
    "settings",
    [{"elastic": True}, {"relax": {"initial": True}}, {"relax": {"at_each_volume": "shape"}}],
)
def test_what_needs_a_stress_is_refused_at_submission(planned, element, engine, settings):
    with pytest.raises(InputError, match="stress is needed"):
        planned(bulk(element), engine, **settings)


@pytest.mark.parametrize(("element", "engine"), WITHOUT_STRESS)
def test_by_default_no_cell_is_relaxed_without_a_stress(planned, element, engine):
    assert {step.relax for step in first_steps(planned(bulk(element), engine))} == {"ions"}


def test_what_needs_forces_is_refused_at_submission(planned):
    with pytest.raises(InputError, match="Phonons need forces"):
        planned(bulk("Fe"), NONCOLLINEAR_U, phonons=True)
    rattled = bulk("Fe", cubic=True)
    rattled.rattle(0.05, seed=1)
    with pytest.raises(InputError, match="ions cannot be relaxed"):
        planned(rattled, NONCOLLINEAR_U)
    assert planned(rattled, NONCOLLINEAR_U | {"version": "7.3"}).recipe.relax.initial


def hybrid(**keywords):
    return {"input_data": {"input_dft": "pbe0", **keywords}, "kpoints": [4, 4, 4]}


@pytest.mark.parametrize(
    ("engine", "settings", "message"),
    [
        (hybrid(nqx2=3), {}, "nqx2 = 3 does not divide the k-mesh 4x4x4"),
        (hybrid(nqx1=4), {"sweeps": {"kpoints": [[6] * 3, [8] * 3]}}, "the k-mesh 6x6x6"),
        (hybrid(nqx1=2), {"precision": {"b0": "1 %"}}, "precision chooses denser k-meshes"),
        (hybrid(ecutfock=120), {"sweeps": {"cutoff": ["20 Ry", "40 Ry"]}}, "20 and 80 Ry"),
        (
            {"input_data": {"input_dft": "tpss", "noncolin": True}, "magmoms": {"Si": 1}},
            {},
            "meta-GGA with noncollinear spins",
        ),
    ],
)
def test_what_pw_would_change_or_stop_at_is_refused(planned, engine, settings, message):
    """With nqx = 2 on a 3x3x3 mesh, pw.x 6.7 prints "q-point mesh: 1 1 1" and runs on."""
    with pytest.raises(InputError, match=message):
        planned(bulk("Si"), engine, **settings)


def test_settings_of_a_hybrid_that_fit_every_run_are_accepted(planned):
    sweeps = {"kpoints": [[6] * 3, [8] * 3], "cutoff": ["20 Ry", "40 Ry"]}
    assert len(planned(bulk("Si"), hybrid(nqx1=2, ecutfock=80), sweeps=sweeps).variations) == 4


def test_a_meta_gga_is_refused_with_an_ultrasoft_pseudopotential(planned, tmp_path):
    upf(tmp_path, "soft.upf", "Si", kind="US")
    engine = {"input_data": {"input_dft": "tpss"}, "pseudopotentials": {"Si": "soft.upf"}}
    with pytest.raises(InputError, match=r"meta-GGA with the ultrasoft .* soft\.upf"):
        planned(bulk("Si"), engine)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("insists", "code"), [({}, "shape_unchecked"), ({"tstress": True}, "doubtful_stress")]
)
def test_the_curve_of_a_hybrid_says_what_became_of_its_stress(tmp_path, insists, code):
    require_program("pw.x")
    engine = {
        "type": "espresso",
        "pseudo_dir": PSEUDOS,
        "pseudopotentials": {"Mg": "Mg.pz-n-vbc.UPF"},
        "cutoff": "8 Ry",
        "kpoints": [1, 1, 1],
        "kpoint_shift": True,
        "input_data": HYBRID["input_data"] | insists | {"conv_thr": 1e-5},
    }
    settings = {
        "strain": {"points": 4, "extend": 0},
        "relax": {"initial": False, "at_each_volume": "none"},
    }
    result = computed(plan(bulk("Mg", "bct", a=3.5, c=3.7), engine, **settings), tmp_path)
    assert code in {warning.code for warning in result.warnings}
    assert {point.stress is not None for point in result.points} == {bool(insists)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("atoms", "file", "keywords", "settings"),
    [
        (bulk("Si"), "Si.pbe-rrkj.UPF", HYBRID["input_data"] | {"noncolin": True}, {}),
        (bulk("Si"), "Si.pbe-rrkj.UPF", {"input_dft": "tpss"}, {}),
        (bulk("Ni"), "Ni.pz-nd-rrkjus.UPF", {"noncolin": True}, {"hubbard_u": {"Ni": 1}}),
    ],
    ids=["noncollinear hybrid", "meta-GGA with spin", "noncollinear U"],
)
def test_the_energy_is_kept_where_pw_refuses_a_stress(tmp_path, atoms, file, keywords, settings):
    settings |= {"magmoms": {atoms.symbols[0]: 0.5}, "input_data": keywords | {"conv_thr": 1e-4}}
    point = compute(tmp_path, atoms, file, cutoff="8 Ry" if "Si" in file else "15 Ry", **settings)
    assert (point.used, point.stress) == (True, None)
    assert point.energy < -90
