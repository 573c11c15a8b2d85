import csv
import json
import re

import pytest

from eos_workflows.export.writer import UNUSED_FIELDS, export_results
from eos_workflows.store.launchpad import open_results
from tests.report.samples import sample


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "mixed.eos"
    with open_results(folder, create=True) as store:
        for kind in ("plain", "left-out", "too-few"):
            store.save(sample(kind))
        yield folder


def test_csv_goes_to_standard_output_and_its_account_does_not(cli, campaign):
    done = cli("export", "--dir", campaign, status=1)
    rows = csv.DictReader(done.stdout.splitlines())
    assert [(row["name"], row["status"]) for row in rows] == [
        ("left-out", "warning"),
        ("plain", "ok"),
        ("too-few", "failed"),
    ]
    assert done.stderr == "Wrote 3 results: 1 ok, 1 warning, 1 failed.\n"


@pytest.mark.parametrize("name", sorted(set(UNUSED_FIELDS) - {"emmet-elasticity"}))
def test_fields_left_in_the_database_change_no_export(name, campaign, tmp_path):
    with open_results(campaign) as store:
        export_results(store.find(), tmp_path / "whole", name)
        export_results(store.find(without=UNUSED_FIELDS[name]), tmp_path / "lean", name)
    whole, lean = (
        re.sub('"created_at":".*?"', "", (tmp_path / file).read_text())
        for file in ("whole", "lean")
    )
    assert lean == whole


def test_filters_and_json(cli, campaign):
    done = cli("export", campaign, "--tag", "fcc", "--b0-min", 100, "--format", "emmet", "--json")
    assert [document["eos_workflows"]["name"] for document in done.json] == ["plain"]


def test_left_out_results_are_named(cli, campaign, tmp_path):
    done = cli("export", "--dir", campaign, "--format", "mp", "-o", "mp.json", status=1)
    assert "Left out 1 (too-few), too_few_points" in done.stdout
    assert len(json.loads((tmp_path / "mp.json").read_text())) == 2


def test_no_match_keeps_the_earlier_file(cli, campaign, tmp_path):
    (tmp_path / "old.csv").write_text("good")
    done = cli("export", "--dir", campaign, "--tag", "bcc", "-o", "old.csv", status=1)
    assert "No result matches" in done.stderr and (tmp_path / "old.csv").read_text() == "good"


def test_report_of_a_campaign_and_of_one_material(cli, campaign, tmp_path):
    done = cli("report", "--dir", campaign, "--json", status=1)
    assert done.json["statuses"] == {"ok": 1, "warning": 1, "failed": 1}
    assert (tmp_path / "report.html").read_text().count("<tr data-key") == 3
    cli("report", "plain", "--dir", campaign, "-o", "one.html")
    assert "<h1>plain</h1>" in (tmp_path / "one.html").read_text()


def test_saved_results(cli, tmp_path):
    for kind in ("plain", "per-cell"):
        (tmp_path / f"{kind}.json").write_text(sample(kind).model_dump_json())
    assert cli("report", "plain.json", "per-cell.json", "--json").json["written"] == 2
    assert "do not apply to files" in cli("export", "plain.json", "--tag", "x", status=2).stderr
    assert "to be read" in cli("export", "plain.json", "-o", "./plain.json", status=2).stderr


def test_sources_of_every_kind_mix(cli, campaign, tmp_path):
    (tmp_path / "saved.json").write_text(sample("per-cell").model_dump_json())
    launchpad = campaign / "my_launchpad.yaml"
    done = cli("export", f"{campaign}:plain", "saved.json", f"{launchpad}:left-out", "--json")
    assert [result["name"] for result in done.json] == ["plain", "per-cell", "left-out"]


def test_a_bare_name_is_sought_in_the_only_campaign_here(cli, campaign):
    assert cli("export", "plain", "--json", cwd=campaign.parent).json[0]["name"] == "plain"
    said = cli("export", "plane.json", cwd=campaign.parent, status=2).stderr
    assert "no file or folder 'plane.json'" in said and "No result has the name" in said


def test_a_number_may_be_a_name_and_one_result_is_written_once(cli, tmp_path):
    result = sample("plain").model_copy(update={"name": "149"})
    with open_results(tmp_path / "numbered.eos", create=True) as store:
        store.save(result)
        assert [found["name"] for found in cli("export", "149", result.id, "--json").json] == [
            "149"
        ]
        assert "No result matches" in cli("export", "149", "--tag", "bcc", status=1).stderr
        assert "with commas" in cli("thermal", "300", status=2).stderr
