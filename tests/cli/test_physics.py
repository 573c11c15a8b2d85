"""thermal, static-lattice, transition and compare, as a user runs them."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from eos_workflows.cli.main import main
from eos_workflows.cli.thermal_options import parse_grid
from eos_workflows.eos import Curve
from eos_workflows.errors import InputError
from eos_workflows.store.embedded import embedded_server
from tests.conftest import run_cli
from tests.phases import crossing_at, result_of, sample

OPEN = Curve("murnaghan", v0=20, e0=-5, b0=95, b0_prime=4.2)
DENSE = crossing_at(8, OPEN, v0=15, b0=115)
COPPER = "Cu\n3.6\n0 .5 .5\n.5 0 .5\n.5 .5 0\nCu\n1\nDirect\n0 0 0\n"
COPPER_BCC = "Cu\n2.86\n-.5 .5 .5\n.5 -.5 .5\n.5 .5 -.5\nCu\n1\nDirect\n0 0 0\n"
SPEC = """
structures: [fcc.vasp, bcc.vasp]
engine: {type: ase, calculator: emt}
strain: {volume: 0.06, points: 7}
relax: {initial: false, at_each_volume: none}
execution: {firework_per: curve}
thermal: {poisson: 0.34, temperatures: [0, 300]}
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Within this process, since most of a new one's time would go on imports."""

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert stop.value.code == status, out + err
        return SimpleNamespace(
            stdout=out, stderr=err, json="--json" in arguments and json.loads(out)
        )

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture
def tables(tmp_path):
    """Two phases in cells of two atoms."""
    for name, curve in {"open": OPEN, "dense": DENSE}.items():
        np.savetxt(tmp_path / f"{name}.dat", 2 * np.transpose(sample(curve)), header="V E")


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("physics")
    for name, text in {"fcc.vasp": COPPER, "bcc.vasp": COPPER_BCC, "spec.yaml": SPEC}.items():
        (folder / name).write_text(text)
    stored = run_cli("run", "spec.yaml", "--dir", "cu.eos", "--json", cwd=folder).json
    return folder / "cu.eos", {result["name"]: result for result in stored}


def test_aluminium_known_answer(cli, shared_data):
    runs = sorted(path for path in (shared_data / "vasp_series/Al_fcc_dfttk").iterdir())
    found = cli("thermal", *runs, "--poisson", 0.35, "--temperatures", 300, "--json").json
    model, (state,) = found["thermal"]["model"], found["thermal"]["states"]
    assert (model["debye_temperature"], model["gamma"]) == pytest.approx((406.8, 2.140), rel=1e-3)
    known = {"volume": 16.910, "b_t": 72.23, "b_s": 75.33, "alpha": 6.69e-5}
    assert {name: state[name] for name in known} == pytest.approx(known, rel=1e-3)
    assert state["b_s_from_expansion"] == pytest.approx(state["b_s"], rel=1e-8)
    assert state["lattice"]["a"] == pytest.approx((4 * 16.910) ** (1 / 3), rel=1e-4)


def test_thermal_of_a_table_needs_atoms_and_masses(cli, tables, tmp_path):
    assert "--atoms" in cli("thermal", "open.dat", "--mass", 28, status=2).stderr
    assert "--formula" in cli("thermal", "open.dat", "--atoms", 2, status=2).stderr
    shown = cli("thermal", "open.dat", "--atoms", 2, "--mass", 28, "--plot", "t.svg").stdout
    assert shown.startswith("open at 300 K, 0 GPa")
    assert "Poisson's ratio 0.25 assumed" in " ".join(shown.split())
    assert len(shown.splitlines()) <= 24
    assert "<svg" in (tmp_path / "t.svg").read_text()


def test_one_bad_result_does_not_cost_the_others(cli, tmp_path):
    results = [result_of(OPEN, "[red]good"), result_of(DENSE, "massless", element=None)]
    (tmp_path / "all.json").write_text(json.dumps([r.model_dump(mode="json") for r in results]))
    shown = cli("thermal", "all.json", status=1).stdout
    assert "[red]good" in shown
    assert "thermal_not_computed: massless" in shown
    picked = cli("thermal", "all.json:massless", "--debye-temperature", 500, "--json").json
    assert picked["thermal"]["model"]["debye_temperature_source"] == "given"
    named = cli("thermal", "all.json:massless", "--formula", "Ge", "--json").json
    assert named["thermal"]["model"]["mass"] == pytest.approx(72.63)
    assert "--atoms: only for a table" in cli("thermal", "all.json", "--atoms", 2, status=2).stderr


def test_a_spec_stores_what_the_command_gives(cli, campaign):
    folder, stored = campaign
    again = cli("thermal", "--dir", folder, stored["fcc"]["id"][:8], "--json").json
    assert again["thermal"] == stored["fcc"]["thermal"]
    assert [state["temperature"] for state in again["thermal"]["states"]] == [0, 300]

    both = cli("thermal", folder, "--debye-temperature", "bcc=300", "--json").json
    assert {r["name"]: r["thermal"]["model"]["poisson"] for r in both} == {"fcc": 0.34, "bcc": None}


def test_static_lattice_beside_a_stored_result(cli, campaign):
    folder, stored = campaign
    measured = ["--bulk-modulus", 137, "--lattice-parameter", 3.615, "--debye-temperature", 343]
    found = cli("static-lattice", f"{folder}:fcc", *measured, "--expansion", 0.0098, "--json").json
    assert found["measured"]["volume"] == pytest.approx(3.615**3 / 4)
    assert found["computed"]["bulk_modulus"] == stored["fcc"]["estimate"]["b0"]


def test_static_lattice_of_lead(cli):
    measured = "--bulk-modulus 44.8 --b-prime 2.58 --lattice-parameter 4.95 --lattice fcc"
    thermal = "--debye-temperature 105 --linear-alpha 28.9e-6"
    shown = cli("static-lattice", *measured.split(), *thermal.split()).stdout
    assert float(shown.splitlines()[1].split()[-1]) == pytest.approx(4.91, abs=0.005)


def test_transition_between_a_table_and_a_saved_result(cli, tables, tmp_path):
    (tmp_path / "dense.json").write_text(result_of(DENSE, "dense").model_dump_json())
    arguments = ["transition", "open.dat", "dense.json", "--atoms", 2, "--formula", "Si"]
    (change,) = cli(*arguments, "--json").json["static"]["transitions"]
    assert abs(change["pressure"] - 8) < change["uncertainty"] < 0.1

    warm = ["--temperatures", "0:900:300", "--poisson", "dense=0.33", "--plot", "h.png"]
    shown = cli(*arguments, *warm).stdout
    assert shown.startswith("open → dense at ")
    assert shown.count("open → dense") == 5
    assert "open.dat: Read 11 rows" in shown
    assert (tmp_path / "h.png").stat().st_size > 0


def test_transition_takes_the_phases_of_a_campaign(cli, campaign):
    found = cli("transition", "--dir", campaign[0], "--json").json
    assert found["static"]["stable"][0]["phase"] == "fcc"
    assert "phase_settings_differ" not in str(found["warnings"])


def test_a_launchpad_file_serves_like_its_campaign(cli, campaign, tmp_path):
    with embedded_server(campaign[0]) as server:
        (tmp_path / "pad.yaml").write_text(json.dumps(server.config))
        found = cli("compare", "pad.yaml", campaign[0], "--json").json
        assert [pair["nu"] for pair in found["pairs"]] == [0, 0]
        shown = cli("compare", "--launchpad", "pad.yaml", "fcc", "bcc").stdout
        assert "compare_different_crystals" in shown


def test_a_campaign_agrees_with_its_own_export(cli, campaign):
    cli("export", "--dir", campaign[0], "--output", "copper.csv")
    found = cli("compare", "--dir", campaign[0], "copper.csv", "--json").json
    assert sorted(pair["second"]["name"] for pair in found["pairs"]) == ["bcc", "fcc"]
    assert found["statistics"]["nu"]["max"] == pytest.approx(0, abs=1e-9)


def test_compare_names_what_is_unmatched(cli, tmp_path):
    (tmp_path / "a.csv").write_text("name,V0,B0,B1\nAl,16.5,78,4.6\nCu,12,141,5\n")
    (tmp_path / "b.csv").write_text("name,V0,B0,B1\nAg,17.8,90,5.4\nAu,18,139,5.8\n")
    shown = cli("compare", "a.csv", "b.csv", status=1).stdout
    assert "Al, Cu" in shown
    assert "Ag, Au" in shown
    assert "(different)" in cli("compare", "a.csv:Al", "b.csv:Ag").stdout


def test_curves_of_many_systems_against_the_all_electron_reference(cli, shared_data, tmp_path):
    acwf = shared_data / "acwf"
    published = cli(
        "compare", acwf / "vasp_unaries_fits.csv", acwf / "all_electron_unaries_fits.csv", "--json"
    ).json
    assert (len(published["pairs"]), published["unmatched"]) == (384, [])

    header, *rows = (acwf / "vasp_unaries_curves.csv").read_text().splitlines()
    (tmp_path / "some.csv").write_text("\n".join([header, *rows[: 7 * 12]]))
    ours = cli(
        "compare", "some.csv", acwf / "all_electron_unaries_fits.csv", "--atoms", 1, "--json"
    )
    expected = {pair["first"]["name"]: pair["nu"] for pair in published["pairs"]}
    assert (len(ours.json["pairs"]), len(ours.json["unmatched"])) == (12, 372)
    for pair in ours.json["pairs"]:
        assert pair["nu"] == pytest.approx(expected[pair["first"]["name"]], abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("thermal open.dat --temperatures 100 300", "commas"),
        ("thermal open.dat --atoms 2 --poisson 0.7", "--poisson"),
        ("thermal open.dat --atoms 2 --gamma opne=2", "Did you mean 'open'"),
        ("transition open.dat dense.dat --poisson 0.3", "--temperatures"),
        ("compare open.dat", "two sides"),
    ],
)
def test_slips_get_one_clear_message(cli, tables, arguments, advice):
    assert advice in cli(*arguments.split(), status=2).stderr


def test_grids():
    assert parse_grid("--t", ["0:0.3:0.1, 5", "−1 7"]) == [0, 0.1, 0.2, 0.3, 5, -1, 7]
    for text in ("1:2", "hot", "nan", "5:1:1", "0:1:0", "0:1e300:1e-300"):
        with pytest.raises(InputError, match="--t"):
            parse_grid("--t", [text])
