"""pw.x relaxations that outlast their jobs, on a one-node Slurm, beside an undisturbed run.

Run as root from the checkout: python -m benchmarks.slurm FOLDER
It needs Debian's slurmctld, slurmd, slurm-client, munge and quantum-espresso. The daemons have
their own configuration in FOLDER, and a network namespace that nothing else can reach.
"""

import json
import os
import re
import socket
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ase.build import bulk

from benchmarks.namespaces import background, inside, ip, namespace
from eos_workflows.store.launchpad import connect
from tests.conftest import COMMAND, run_cli
from tests.running import script, wait_until, write_spec

JOB_SECONDS = 60  # the shortest limit that Slurm has
ENGINE = {
    "type": "espresso",
    "pseudo_dir": "/usr/share/espresso/pseudo",
    "pseudopotentials": {"Si": "Si.pz-vbc.UPF"},
    "cutoff": "24 Ry",
    "kpoints": [4, 4, 4],
    "smearing": 0,
}
CONFIGURATION = """ClusterName=benchmark
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={state}/munge.socket
StateSaveLocation={state}
SlurmdSpoolDir={state}/spool
SlurmctldPidFile={state}/slurmctld.pid
SlurmdPidFile={state}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=short Nodes={host} Default=YES MaxTime=1 State=UP
"""


@contextmanager
def slurm(state: Path) -> Iterator[str]:
    """Yields the namespace in which its commands work."""
    (state / "spool").mkdir(parents=True)
    host = socket.gethostname().partition(".")[0]
    (state / "slurm.conf").write_text(CONFIGURATION.format(host=host, state=state))
    # Nothing here uses cgroups, but slurmd insists on finding those of version 2.
    (state / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    os.environ["SLURM_CONF"] = str(state / "slurm.conf")
    subprocess.run(["mungekey", "--create", f"--keyfile={state}/munge.key"], check=True)
    files = [f"--{kind}-file={state}/munge.{kind}" for kind in ("key", "pid", "seed", "log")]
    with ExitStack() as stack:
        node = stack.enter_context(namespace("slurm"))
        # The resolver and Open MPI want more than a loopback. This cable has both ends inside.
        ip("-n", node, "link", "add", "eth0", "type", "veth", "peer", "eth1")
        ip("-n", node, "address", "add", "10.77.1.1/24", "dev", "eth0")
        for end in ("eth0", "eth1"):
            ip("-n", node, "link", "set", end, "up")
        munge = ["munged", "--foreground", "--force", f"--socket={state}/munge.socket", *files]
        for daemon in (munge, ["slurmctld", "-D"], ["slurmd", "-D"]):
            stack.enter_context(background(inside(node, *daemon), state / f"{daemon[0]}.out"))
            wait_until((state / "munge.socket").exists)
        wait_until(lambda: time.sleep(1) or "idle" in ask(node, "sinfo"))
        try:
            yield node
        finally:
            ask(node, "scancel", "--partition=short")
            wait_until(lambda: time.sleep(1) or not ask(node, "squeue", "--noheader"))


def ask(node: str, *command: str) -> str:
    return subprocess.run(inside(node, *command), capture_output=True, text=True).stdout.strip()


def through_the_queue(folder: Path, spec: Path, idle: int) -> list[dict[str, Any]]:
    """One running job and one that waits are cancelled on the way."""
    run_cli("submit", spec, "--dir", "queued.eos", cwd=folder)
    launchpad = folder / "queued.eos" / "my_launchpad.yaml"
    (folder / "my_fworker.yaml").write_text("name: slurm\ncategory: ''\nquery: '{}'\n")
    files = ["-l", str(launchpad), "-w", str(folder / "my_fworker.yaml")]
    adapter = {
        "_fw_name": "CommonAdapter",
        "_fw_q_type": "SLURM",
        "rocket_launch": f"exec {script('rlaunch')} {' '.join(files)} singleshot",
        "walltime": "00:01:00",
        "pre_rocket": f"sleep {idle}",
    }
    (folder / "my_qadapter.yaml").write_text(json.dumps(adapter))
    qlaunch = [script("qlaunch"), *files, "-q", folder / "my_qadapter.yaml", "-r", "rapidfire"]
    watch = [*COMMAND, "watch", "-l", launchpad, "--lost-after", 0.005]
    with (
        connect(folder / "queued.eos") as connection,
        slurm(folder / "slurm") as node,
        background(
            inside(node, *qlaunch, "--nlaunches", "infinite", "--sleep", 3),
            folder / "qlaunch.log",
            cwd=folder,
        ),
        background(inside(node, *watch), folder / "watch.log") as watching,
    ):

        def first_job(state: str) -> str:
            time.sleep(1)
            return ask(node, "squeue", "-h", "-o", "%A", "-t", state).partition("\n")[0]

        ask(node, "scancel", wait_until(lambda: first_job("PENDING")))
        wait_until(
            lambda: any("ATOMIC_POS" in p.read_text() for p in folder.glob("block*/**/pw.out")), 600
        )
        ask(node, "scancel", first_job("RUNNING"))
        assert watching.wait(3600) == 0, (folder / "watch.log").read_text()
        launches = list(connection.launchpad.launches.find())
        print("Launches by their end:", dict(Counter(launch["state"] for launch in launches)))
    jobs = Counter(path.parent.name for path in folder.glob("block*/**/pw.out"))
    print("Jobs that ran pw.x, by step:", dict(sorted(jobs.items())))
    assert min(jobs.values()) > 1, "some relaxation fitted into one job"
    return list(run_cli("results", "--dir", "queued.eos", "--json", cwd=folder).json)


def ionic_steps(outputs: Iterator[Path]) -> int:
    return sum(len(re.findall(r"\n! +total energy", path.read_text())) for path in outputs)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    silicon = bulk("Si", a=5.4)
    silicon.set_cell(silicon.cell @ [[1.04, 0.03, 0], [0.03, 1, 0.02], [0, 0.02, 0.96]], True)
    silicon.positions[1] += (0.15, 0.05, -0.1)
    relax = {"initial": False, "at_each_volume": "shape"}
    spec = write_spec(folder, silicon, ENGINE, relax=relax, strain={"points": 5})
    (calm,) = run_cli("run", spec, "--dir", "calm.eos", "--json", cwd=folder).json
    outputs = list(folder.glob("calm.eos/**/pw.out"))
    shortest = min(p.stat().st_mtime - p.with_suffix(".in").stat().st_mtime for p in outputs)
    began = time.monotonic()
    subprocess.run([sys.executable, "-c", "import eos_workflows.workflows.tasks"], check=True)
    imports = time.monotonic() - began
    # A job wastes its first seconds, so that on a quick machine too it is shorter than its work.
    idle = max(0, round(0.9 * JOB_SECONDS - 2 * imports - 0.5 * shortest))
    print(f"The quickest relaxation took {shortest:.0f} s. Each job sleeps {idle} s of its 60.")
    (queued,) = through_the_queue(folder, spec, idle)
    steps = ionic_steps(folder.glob("block*/**/pw.out")), ionic_steps(iter(outputs))
    print("Ionic steps: {} in the queue, {} undisturbed".format(*steps))
    assert [point["failure"] for point in queued["points"]] == [None] * len(calm["points"])
    pairs = zip(queued["points"], calm["points"], strict=True)
    largest = max(abs(one["energy"] - other["energy"]) for one, other in pairs)
    print(f"Energies differ by at most {1e3 * largest:.4f} meV/atom")
    for key in ("v0", "b0", "b0_prime"):
        print(f"{key}: {queued['fit'][key]:.5f} in the queue, {calm['fit'][key]:.5f} undisturbed")
    assert largest < 1e-4


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
