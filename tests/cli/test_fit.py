import json
import os
import subprocess
import sys

import pytest

from eos_workflows.cli.main import main
from tests.conftest import ROOT

TABLE = ROOT / "example_specs" / "data" / "copper.dat"
SWEEP = ROOT / "example_specs" / "data" / "aluminium_smearing.csv"


@pytest.fixture
def fit(capsys):
    """The command in this process, which is quicker; gives its JSON."""

    def fit(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(["fit", *map(str, arguments), "--json"])
        assert stop.value.code == status
        return json.loads(capsys.readouterr().out)

    return fit


def test_standard_input(cli):
    output = cli("fit", "-", "--atoms", 4, input=TABLE.read_text()).stdout
    assert "Å³/atom" in output.splitlines()[1]
    assert "1 = volume in Å³, 2 = energy in eV" in output


@pytest.mark.slow
def test_a_table_loads_no_heavy_library():
    script = (
        "import atexit, sys; from eos_workflows.cli.main import main\n"
        "heavy = {'pymatgen', 'fireworks', 'pandas', 'matplotlib', 'ase', 'openpyxl'}\n"
        "atexit.register(lambda: print('loaded', heavy & set(sys.modules)))\n"
        f"main(['fit', {str(TABLE)!r}])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("loaded set()\n")


def test_fit_options_and_a_saved_result(fit, tmp_path):
    first = fit(
        TABLE, "--atoms", 4, "--fix", "B0_prime=4.2", "--confidence", 0.9, "--keep-outliers"
    )
    assert first["fit"]["b0_prime"] == pytest.approx(4.2)
    (tmp_path / "saved.json").write_text(json.dumps(first))
    again = fit(tmp_path / "saved.json", "--form", "VI4")
    assert again["options"]["fit"] == first["options"]["fit"] | {"form": "vinet"}
    assert (again["id"], again["fit"]["form"]) == (first["id"], "vinet")
    assert "only for tables" in fit(tmp_path / "saved.json", "--atoms", 2, status=2)["error"]


def test_correction_options(fit):
    common = (SWEEP, "--smearing-scheme", "fermi-dirac", "--shear-modulus", 26)
    on = fit(*common, "--correct", "smearing=on", "--dielectric-constant", "15=12,18=11")
    off = fit(*common, "--correct", "smearing=off")
    assert [result["corrections"]["smearing"]["applied"] for result in (on, off)] == [True, False]
    stored = on["options"]["corrections"]
    assert (stored["dielectric_constant"], stored["shear_modulus"]) == ([[15, 12], [18, 11]], 26)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--form", "vinnet"], "vinet"),
        (["--columns", "volume,enrgy"], "--columns: 'enrgy' is no kind of column. Did you mean"),
        (["--energy-unit", "J"], "--energy-unit: 'J'"),
        (["--confidence", "95"], "--confidence"),
        (["--fix", "b0"], "--fix"),
        (["--fix", "b0=soft"], "--fix:"),
        (["--correct", "cutof=on"], "--correct"),
        (["--report", TABLE], "would be overwritten"),
        ([SWEEP], "one table"),
        (["absent"], "absent does not exist"),
    ],
)
def test_bad_input(fit, arguments, cause):
    assert cause in fit(TABLE, *arguments, status=2)["error"]


def test_a_file_name_in_a_legacy_code_page(fit, tmp_path):
    path = tmp_path / os.fsdecode(b"r\xe9sultat.dat")
    path.write_bytes(TABLE.read_bytes())
    assert fit(path)["name"] == "r\ufffdsultat"


def test_no_usable_result(fit, shared_data):
    result = fit(shared_data / "vasp_odd" / "truncated_relax", status=1)
    assert (result["status"], result["error"]["code"]) == ("failed", "unfinished")


def test_outputs_and_storing(fit, cli, tmp_path):
    store = ("--dir", tmp_path / "campaign")
    fit(TABLE, "--atoms", 4, "--plot", tmp_path / "a.png", "--report", tmp_path / "a.html", *store)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "copper" in (tmp_path / "a.html").read_text()
    again = fit(TABLE, "--atoms", 4, "--form", "vinet", "--name", "Cu", "--tag", "emt", *store)
    assert cli("results", *store, "--json").json == [again]
