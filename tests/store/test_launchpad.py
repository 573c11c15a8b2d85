import json
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote_plus

import numpy as np
import pytest
from ase.build import bulk
from pymongo import MongoClient

from eos_workflows import Query, Result, open_results
from eos_workflows.analysis.pipeline import analyse
from eos_workflows.documents.crystal import Crystal
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Subject
from eos_workflows.errors import InputError, SetupError
from eos_workflows.store.mongod import find_mongod
from eos_workflows.store.results import ResultStore
from tests.running import EXAMPLES, QUICK, wait_until, write_spec

PASSWORD = "s3cr3t:@/word"


def parabola(name, formula, composition, stiffness, tags=()):
    points = [Point(volume=v, energy=stiffness * (v - 12) ** 2) for v in (11, 11.5, 12, 12.5, 13)]
    return analyse(
        points,
        Subject(id=f"id-{name}", name=name, formula=formula, composition=composition, tags=tags),
    )


def test_queries(launchpad):
    store = ResultStore(launchpad.db)
    store.save(parabola("m-10", "Fe2O3", {"O": 6, "Fe": 4}, 0.06, ["oxide", ".*"]))
    store.save(parabola("m-9", "FeO", {"Fe": 1, "O": 1}, 0.03, ["oxide"]))
    store.save(Result(id="abcdef", name="n", status="failed"))

    def names(**conditions):
        return [result.name for result in store.find(Query(**conditions))]

    assert names() == ["m-9", "m-10", "n"]
    assert names(formula="O6Fe4") == names(tags=[".*"]) == names(b0_min=200) == ["m-10"]
    assert names(chemical_system="o-Fe") == names(tags="oxide") == ["m-9", "m-10"]
    assert names(b0_min=0, b0_max=200) == ["m-9"]
    assert names(status="failed") == [store.get("abcd").name] == ["n"]
    assert names(ids=[]) == names(tags=[{"$ne": ""}]) == []
    for conditions in (
        {"formula": "FeO"},
        {"tags": ["a"]},
        {"b0_min": 1},
        {"status": "ok"},
        {"chemical_system": "Fe"},
    ):
        assert "IXSCAN" in str(store.collection.find(Query(**conditions).to_mongo()).explain())
    with pytest.raises(InputError, match="not a chemical formula"):
        names(formula="rust")
    with pytest.raises(InputError, match="several"):
        store.get("id-m")


def test_a_newer_document_is_refused_and_kept(launchpad, cli):
    store = ResultStore(launchpad.db)
    store.collection.insert_one({"_id": "x", "schema_version": 2, "shape": "unknown"})
    for command in ("results", "status"):
        assert "schema_version 2" in cli(command, "--launchpad", launchpad.file, status=2).stderr
    with pytest.raises(SetupError, match="Upgrade"):
        store.save(Result(id="x", status="failed"))
    assert store.collection.find_one()["shape"] == "unknown"


def test_a_huge_result_is_stored_without_its_points_structures(launchpad):
    crystal = Crystal(
        lattice=np.eye(3).tolist(), elements=["Cu"] * 10_000, positions=[(0, 0, 0)] * 10_000
    )
    store = ResultStore(launchpad.db)
    store.save(Result(id="x", status="failed", points=[Point(volume=1, structure=crystal)] * 40))
    assert [(point.volume, point.structure) for point in store.get("x").points] == [(1, None)] * 40


@pytest.mark.slow
def test_a_deep_folder_works_and_its_copy_has_its_own_server(tmp_path):
    deep = tmp_path / ("a long name, with spaces " * 6) / "c"
    with open_results(deep, create=True) as store:
        store.save(Result(id="x", status="failed"))
    shutil.copytree(deep, tmp_path / "copy")
    with open_results(deep) as store:
        shutil.copy(deep / "launchpad" / "server.json", tmp_path / "copy" / "launchpad")
        with open_results(tmp_path / "copy") as copy:
            copy.save(Result(id="y", status="failed"))
            assert (store.count(), copy.count()) == (1, 2)
        assert store.count() == 1


def test_a_mongod_that_cannot_start_is_quoted(cli, tmp_path):
    broken = tmp_path / "mongod"
    broken.write_text(
        "#!/bin/sh\necho 'libssl.so.3: cannot open shared object file' >&2\nexit 127\n"
    )
    broken.chmod(0o755)
    env = {**os.environ, "EOS_WORKFLOWS_MONGOD": str(broken)}
    assert "libssl.so.3" in cli("run", EXAMPLES / "copper_emt.yaml", status=2, env=env).stderr


def test_a_silent_launchpad_is_reported(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        config = {
            "host": f"mongodb://me:{quote_plus(PASSWORD)}@127.0.0.1:{port}/a",
            "name": "a",
            "uri_mode": True,
        }
        (tmp_path / "pad.yaml").write_text(json.dumps(config))
        message = cli(
            "submit", EXAMPLES / "copper_emt.yaml", "--launchpad", "pad.yaml", status=2
        ).stderr
    assert f"127.0.0.1:{port}/a cannot be reached" in message
    assert "s3cr3t" not in message


@pytest.mark.parametrize(
    "text",
    [
        f"host: mongodb://me:{PASSWORD}@%2Fnowhere.sock/a\nname: a\nuri_mode: true",
        f"host: /nowhere.sock\npassword: '{PASSWORD}",
        f"host: /nowhere.sock\npassword: *{PASSWORD}",
        f"host: /nowhere.sock\npassword: a\npassword: {PASSWORD}",
    ],
)
def test_a_broken_launchpad_file_does_not_show_its_password(tmp_path, text):
    (tmp_path / "pad.yaml").write_text(text)
    with pytest.raises(InputError) as caught, open_results(launchpad=tmp_path / "pad.yaml"):
        pass
    assert "s3cr3t" not in str(caught.value)


@contextmanager
def mongod(data, *flags):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        path = Path(folder, "m.sock")
        command = [find_mongod(), *flags, "--dbpath", data, "--bind_ip", path, "--nounixsocket"]
        server = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        try:
            wait_until(path.exists)
            yield f"mongodb://{quote_plus(str(path))}"
        finally:
            server.terminate()
            server.wait()


def test_a_launchpad_with_a_password(cli, tmp_path):
    (data := tmp_path / "db").mkdir()
    with mongod(data) as host, MongoClient(host) as client:
        client.fw.command("createUser", "me", pwd=PASSWORD, roles=["readWrite"])
    spec = write_spec(tmp_path, bulk("Cu"), **QUICK)
    with mongod(data, "--auth") as host:
        config = {"host": host, "name": "fw", "username": "me"}
        (tmp_path / "pad.yaml").write_text(json.dumps({**config, "password": PASSWORD + "x"}))
        refused = cli("run", spec, "--launchpad", "pad.yaml", status=2)
        (tmp_path / "pad.yaml").write_text(json.dumps({**config, "password": PASSWORD}))
        done = cli("run", spec, "--launchpad", "pad.yaml", "--json")
        with MongoClient(host, username="me", password=PASSWORD, authSource="fw") as client:
            stored = [list(client.fw[name].find()) for name in client.fw.list_collection_names()]
    assert "refused access" in refused.stderr
    assert done.json[0]["status"] == "ok"
    files = [path.read_text() for path in (tmp_path / "spec.eos").rglob("*") if path.is_file()]
    assert "s3cr3t" not in str([refused, done, stored, files])
