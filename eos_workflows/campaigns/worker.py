"""A worker process of `run`: launches one campaign's Fireworks until its parent lets go.

Its orders are one JSON line on standard input, which keeps passwords off the command line. The
end of that input, however the parent ended, stops the worker and whatever it has started.
"""

import gc
import json
import os
import sys
import threading
import time
from importlib import import_module

from fireworks import FWorker
from fireworks.core import rocket
from fireworks.core.rocket_launcher import launch_rocket

from eos_workflows.store.processes import kill_children, stamp

# A query that named thousands of plans would be slow, so they are worked through in groups.
_GROUP = 40
_IDLE_SECONDS = 0.05


def _stop_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 4096):
        pass
    kill_children()
    os._exit(0)


def _load_tasks() -> None:
    """Import the Firetasks with the garbage collector paused.

    What the libraries create lives as long as the worker, so no collection need search it.
    """
    gc.disable()
    import_module("eos_workflows.workflows.tasks")
    gc.freeze()
    gc.enable()


def main() -> None:
    orders = json.loads(sys.stdin.readline())
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    _load_tasks()
    sys.path += orders["import_from"]
    # All launches share this folder, where each would only overwrite the last one's FW.json.
    rocket.PRINT_FW_JSON = False
    rocket.ROCKET_STREAM_LOGLEVEL = "WARNING"
    from eos_workflows.campaigns.worker_launchpad import WorkerLaunchPad

    launchpad = WorkerLaunchPad(**orders["launchpad"])
    env = {**orders["env"], "eos_process": stamp()}
    ids = orders["ids"]
    groups = [ids[start : start + _GROUP] for start in range(0, len(ids), _GROUP)]
    while True:
        for group in groups:
            fworker = FWorker(orders["name"], query={"spec.eos_id": {"$in": group}}, env=env)
            if launchpad.fireworks.find_one({**fworker.query, "state": "READY"}, {"_id": 1}):
                while launch_rocket(launchpad, fworker, strm_lvl="WARNING"):
                    pass
        time.sleep(_IDLE_SECONDS)


if __name__ == "__main__":
    main()
