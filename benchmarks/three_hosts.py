"""Stock workers on three hosts, of which one is killed and one cut off, kept going by `watch`.

Run as root from the checkout: python -m benchmarks.three_hosts FOLDER [STRUCTURES]
The hosts are namespaces with their own network, name, process ids and working folder. They reach
only each other and a mongod that asks for a password.
"""

import json
import secrets
import shlex
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import cycle, permutations
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus

import numpy as np
from ase import Atoms
from pymongo import MongoClient

from benchmarks.namespaces import background, inside, ip, kill_tree, namespace
from eos_workflows.store.mongod import find_mongod
from tests.conftest import COMMAND
from tests.running import script, wait_until, write_spec

HOSTS = {"calm": "10.77.0.11", "killed": "10.77.0.12", "cut-off": "10.77.0.13"}
SERVER = "10.77.0.1"
OUTAGE_SECONDS = 60


def structures(count: int) -> Iterator[Atoms]:
    pairs = cycle(permutations(["Cu", "Ni", "Pd", "Pt", "Ag", "Au"], 2))
    for number, (length, pair) in enumerate(zip(np.linspace(2.9, 3.1, count), pairs, strict=False)):
        sites = [[0, 0, 0], [0.5, 0.5, 0.5]]
        info = {"name": f"b2-{number}"}
        yield Atoms(pair, scaled_positions=sites, cell=[length] * 3, pbc=True, info=info)


def network(stack: ExitStack) -> tuple[str, dict[str, str]]:
    """The server's namespace, which holds the bridge, and each host's."""
    server = stack.enter_context(namespace("server"))
    ip("-n", server, "link", "add", "switch", "up", "type", "bridge")
    ip("-n", server, "address", "add", f"{SERVER}/24", "dev", "switch")
    hosts = {name: stack.enter_context(namespace(name)) for name in HOSTS}
    for name, host in hosts.items():
        ip("-n", server, "link", "add", name, "type", "veth", "peer", "eth0", "netns", host)
        ip("-n", server, "link", "set", name, "master", "switch", "up")
        ip("-n", host, "address", "add", f"{HOSTS[name]}/24", "dev", "eth0")
        ip("-n", host, "link", "set", "eth0", "up")
    return server, hosts


def worker(name: str, folder: Path) -> list[str]:
    """Each mounts an empty file system of its own on the same path."""
    (folder / "work").mkdir(exist_ok=True)
    (folder / "hosts").write_text("".join(f"{address} {n}\n" for n, address in HOSTS.items()))
    fworker = {"name": name, "category": "", "query": "{}", "env": {"eos_heartbeat": 2}}
    (folder / f"{name}.yaml").write_text(json.dumps(fworker))
    files = ["-l", folder / "pad.yaml", "-w", folder / f"{name}.yaml"]
    steps = [
        ["hostname", name],
        ["mount", "--bind", folder / "hosts", "/etc/hosts"],
        ["mount", "-t", "tmpfs", "none", folder / "work"],
        ["cd", folder / "work"],
        [script("rlaunch"), "-s", *files, "rapidfire", "--nlaunches", "infinite", "--sleep", 2],
    ]
    line = " && ".join(shlex.join(map(str, step)) for step in steps)
    return ["unshare", "--uts", "--mount", "--pid", "--fork", "--mount-proc", "sh", "-c", line]


def disturbed(folder: Path, spec: Path, count: int) -> list[dict[str, Any]]:
    password, socket = secrets.token_hex(), folder / "m.sock"
    (folder / "db").mkdir()
    login = {"username": "worker", "password": password}
    (folder / "pad.yaml").write_text(
        json.dumps({"host": SERVER, "port": 27017, "name": "fw", **login})
    )
    with ExitStack() as stack:

        def start(place: str, name: str, *command: Any) -> subprocess.Popen[bytes]:
            return stack.enter_context(background(inside(place, *command), folder / f"{name}.log"))

        server, hosts = network(stack)
        listen = ["--bind_ip", f"{SERVER},{socket}", "--nounixsocket", "--quiet"]
        start(server, "mongod", find_mongod(), "--auth", "--dbpath", folder / "db", *listen)
        wait_until(socket.exists)
        uri = f"mongodb://{quote_plus(str(socket))}"
        with MongoClient(uri) as first:  # the first user needs no password, from this machine
            first.admin.command("createUser", "admin", pwd=password, roles=["root"])
        database = stack.enter_context(MongoClient(uri, username="admin", password=password)).fw
        database.command("createUser", "worker", pwd=password, roles=["readWrite"])
        pad = ["-l", folder / "pad.yaml"]
        assert start(server, "submit", *COMMAND, "submit", spec, *pad).wait() == 0
        watch = [*COMMAND, "watch", *pad, "--interval", 5, "--lost-after", 0.008]
        one, two = (start(server, f"watch-{n}", *watch) for n in (1, 2))
        workers = {name: start(host, name, *worker(name, folder)) for name, host in hosts.items()}

        def reach(share: float, victim: str) -> None:
            """That far, and a moment at which the victim has a Firework."""
            wait_until(
                lambda: time.sleep(1) or database.eos_results.count_documents({}) > share * count,
                1800,
            )
            wait_until(lambda: database.launches.find_one({"host": victim, "state": "RUNNING"}))

        reach(0.1, "killed")
        kill_tree(workers["killed"])
        reach(0.15, "cut-off")
        ip("-n", server, "link", "set", "cut-off", "nomaster")  # its packets vanish
        time.sleep(OUTAGE_SECONDS)
        ip("-n", server, "link", "set", "cut-off", "master", "switch")
        since_return = {
            "host": "cut-off",
            "launch_id": {"$gt": database.launches.count_documents({})},
        }
        kill_tree(one)
        one = start(server, "watch-1", *watch)
        assert (one.wait(3600), two.wait(600)) == (0, 0)
        ends = Counter(f"{found['host']} {found['state']}" for found in database.launches.find())
        print("Launches:", dict(sorted(ends.items())))
        print(
            "Taken by the cut-off host after its return:",
            database.launches.count_documents(since_return),
        )
        print(
            "Freed by watch:",
            database.fireworks.count_documents({"spec.eos_deaths": {"$exists": True}}),
        )
        print("Fireworks:", dict(Counter(fw["state"] for fw in database.fireworks.find())))
        return list(database.eos_results.find())


def numbers(results: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        r["name"]: (r["status"], r["fit"], [(p["label"], p["energy"]) for p in r["points"]])
        for r in results
    }


def main(folder: Path, count: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    settings = {"strain": {"points": 7}, "execution": {"firework_per": "curve"}}
    spec = write_spec(folder, list(structures(count)), **settings)
    results = disturbed(folder, spec, count)
    run = [*COMMAND, "run", str(spec), "--dir", "calm.eos", "--json"]
    calm = numbers(json.loads(subprocess.check_output(run, cwd=folder)))
    found = numbers(results)
    equal = sum(found.get(name) == expected for name, expected in calm.items())
    print(f"{len(results)} results under {len(found)} names; {equal} equal the calm run's exactly")
    assert len(results) == equal == count


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), int(sys.argv[2]) if sys.argv[2:] else 500)
