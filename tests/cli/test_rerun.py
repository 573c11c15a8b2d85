"""A crystal that is run again with another setting, through every way out."""

import csv

import pytest
from ase.build import bulk

from eos_workflows.cli.main import main
from eos_workflows.store.launchpad import open_results


@pytest.mark.slow
def test_a_rerun_is_told_from_the_first_run(cli, tmp_path, monkeypatch, capsys):
    def here(*arguments):
        with pytest.raises(SystemExit) as end:
            main(list(arguments))
        assert not end.value.code
        return capsys.readouterr().out

    bulk("Cu").write(tmp_path / "Cu.vasp")
    quick = ["--set", "execution.firework_per=curve", "--set", "relax.initial=false"]
    for points in (7, 9):
        arguments = ["--calculator", "emt", *quick, "--set", f"strain.points={points}"]
        (result,) = cli("run", "Cu.vasp", *arguments, "--dir", "twice.eos", "--json").json
        assert len(result["curve_points"]) == points

    monkeypatch.chdir(tmp_path)
    place = "--dir", "twice.eos"
    with open_results("twice.eos"):  # so that the commands share one server
        assert "[1] strain.points=7\n[2] strain.points=9" in here("results", *place)
        assert f"id {result['id']}, with strain.points=9" in here("results", "Cu", *place)
        rows = csv.DictReader(here("export", *place).splitlines())
        assert {row["variant"]: row["points_total"] for row in rows} == {
            "strain.points=7": "9",
            "strain.points=9": "11",
        }
        here("report", *place)
        page = (tmp_path / "report.html").read_text()
        assert "<h1>Cu</h1>" in page and "strain.points=9 <b>(this page)" in page
        assert "2 results" in here("report", result["id"], "Cu", *place, "--figure", "both.svg")
        assert "Cu (strain.points=9)" in (tmp_path / "both.svg").read_text()
        here("compare", result["id"], result["id"], *place, "--plot", "parity.svg")
        assert "Difference in B₀ (%)" in (tmp_path / "parity.svg").read_text()
