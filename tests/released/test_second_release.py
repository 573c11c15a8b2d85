"""A campaign that the second release stored opens whole, and goes on with today's features.

second_release.json is that campaign's database. Never write it again.
"""

import json
from pathlib import Path

import pytest
from ase import Atoms
from bson import json_util
from pymongo import MongoClient

from eos_workflows import Query, export_results, open_results, write_report
from eos_workflows.campaigns.status import campaign_status
from eos_workflows.store.launchpad import connect
from eos_workflows.store.results import ResultStore
from tests.released.test_version_1 import FIVE, holds
from tests.running import run_here
from tests.store.test_launchpad import mongod

FILES = ["version_1.json", "second_release.json"]


def restore(database, file):
    collections = json_util.loads(Path(__file__).with_name(file).read_text())
    database.fw_id_assigner.delete_many({})
    for name, documents in collections.items():
        database[name].insert_many(documents)
    return collections


def test_it_finishes_and_its_results_can_be_superseded(launchpad, tmp_path):
    stored = restore(launchpad.db, "second_release.json")
    copper = Atoms("Cu", cell=[[0, 1.8, 1.8], [1.8, 0, 1.8], [1.8, 1.8, 0]], pbc=True)
    (new,) = run_here(launchpad, tmp_path, copper, elastic=True, **FIVE)
    store = ResultStore(launchpad.db)
    assert [result.formula for result in store.find()] == ["Ag", "Cu", "Ni"]
    (old,) = [document for document in stored["eos_results"] if document["name"] == "Cu"]
    assert new.supersedes == [old["id"]] and store.collection.find_one(old["id"]) == old
    assert new.cost.untimed == 6 < new.cost.calculations
    assert store.calculations.count_documents({"formula": "Ag", "energy": {"$lt": 1}}) > 6


@pytest.mark.slow
def test_both_releases_open_whole_for_an_account_that_may_only_read(tmp_path):
    data, stored = tmp_path / "data", {}
    data.mkdir()
    with mongod(data) as host, MongoClient(host) as client:
        for file in FILES:
            database = client[Path(file).stem]
            stored[database.name] = restore(database, file)["eos_results"]
            database.command("createUser", "guest", pwd="secret", roles=["read"])
    with mongod(data, "--auth") as host:
        for name, documents in stored.items():
            pad = tmp_path / "pad.yaml"
            account = {"username": "guest", "password": "secret"}
            pad.write_text(json.dumps({"host": host, "name": name, **account}))
            with open_results(launchpad=pad) as store:
                for document in documents:
                    result = store.get(document["name"])
                    assert holds({"_id": result.id, **result.model_dump(mode="json")}, document)
                assert store.count(Query(metadata={"batch": 7})) == 0
                for format in ("jsonl", "emmet", "mp", "atomate"):
                    summary = export_results(store.find(), tmp_path / "out.jsonl", format)
                    assert summary.written == len(documents)
                assert write_report(store.find(), tmp_path / "out.html").total() == len(documents)
            with connect(launchpad=pad) as connection:
                assert campaign_status(connection.launchpad).materials["pending"] > 0
