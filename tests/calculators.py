"""Calculators that go wrong on purpose, for workers to import."""

import json
import os
import random
import signal
import time
from pathlib import Path

from ase.calculators.emt import EMT


class Troubled(EMT):
    """EMT that logs each call in `folder`, and obeys trouble.json there for as long as it exists.

    The file may give a volume per atom to `fail_below`, `crash_below` or `hang_below`, or a
    `failure_rate` and `seed` for each attempt at a calculation, or the `seconds_a_call`.
    """

    def __init__(self, folder):
        super().__init__()
        self.folder = Path(folder)
        self.job = None
        self.log("loads", os.getpid())

    def log(self, name, value):
        with (self.folder / name).open("a") as file:
            print(value, file=file)

    def calculate(self, atoms, *arguments):
        orders = self.folder / "trouble.json"
        trouble = json.loads(orders.read_text()) if orders.exists() else {}
        volume = atoms.get_volume() / len(atoms)
        if self.job != (job := Path.cwd()):
            self.job = job
            name = f"{job.parent.name.rpartition('-')[0]}/{job.name}"
            self.log("jobs", name)
            attempt = (self.folder / "jobs").read_text().split().count(name)
            luck = random.Random(f"{trouble.get('seed')} {name} {attempt}").random()
            if luck < trouble.get("failure_rate", 0):
                self.job = None
                raise RuntimeError("bad luck")
        if volume < trouble.get("fail_below", 0):
            raise RuntimeError("too dense")
        if volume < trouble.get("crash_below", 0):
            os.kill(os.getpid(), signal.SIGKILL)
        if volume < trouble.get("hang_below", 0):
            self.log("hanging", os.getpid())
            time.sleep(300)
        if seconds := trouble.get("seconds_a_call"):
            self.log("calls", f"{volume:.8f}")
            time.sleep(seconds)
        super().calculate(atoms, *arguments)


class PlaneWaveEMT(EMT):
    """EMT with an error that falls as the cube of `basis["ecut"]`."""

    def __init__(self, basis):
        super().__init__()
        self.slope = 0.01 * (400 / basis["ecut"]) ** 3

    def calculate(self, atoms, *arguments):
        super().calculate(atoms, *arguments)
        for name in ("energy", "free_energy"):
            self.results[name] += self.slope * atoms.get_volume()
        if "stress" in self.results:
            self.results["stress"][:3] += self.slope


class EnergyOnly(EMT):
    implemented_properties = ("energy", "forces")
