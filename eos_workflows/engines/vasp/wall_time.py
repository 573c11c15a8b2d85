"""Ending a VASP relaxation before its job does, and finding the geometry that it has reached."""

from datetime import datetime
from pathlib import Path
from typing import Any

from custodian.vasp.handlers import WalltimeHandler

from eos_workflows.documents.crystal import Crystal
from eos_workflows.engines.base import Job
from eos_workflows.engines.vasp.outputs import in_sites_of
from eos_workflows.machine.time_limit import TimeLimit


class StopInTime(WalltimeHandler):
    """Writes STOPCAR when three more ionic steps would not fit, or when it is told to."""

    def __init__(self, limit: TimeLimit) -> None:
        super().__init__(buffer_time=0)  # the limit has its own margin
        # custodian would count from this process's first run, by variables that Slurm does not set.
        self.wall_time, self.start_time = limit.seconds_left(), datetime.now()
        self.has_asked = False
        self._limit = limit

    def correct(self, directory: str = "./") -> Any:
        self.has_asked = True
        self._limit.wind_down_now()
        return super().correct(directory)

    def as_dict(self) -> dict[str, Any]:
        return {
            "@module": WalltimeHandler.__module__,
            "@class": "WalltimeHandler",
            "wall_time": self.wall_time,
        }

    def cut_short(self, folder: Path) -> bool:
        """Return whether the run in a folder was stopped for the time limit.

        Such a run ends in good order, and its vasprun.xml looks like a converged one's.
        """
        if not self.has_asked:
            return False
        outcar = folder / "OUTCAR"
        return not (outcar.is_file() and b"reached required accuracy" in outcar.read_bytes())


def last_geometry(folder: Path, job: Job) -> Crystal | None:
    from pymatgen.io.vasp.inputs import Poscar

    whole_lines = (folder / "CONTCAR").read_text().rpartition("\n")[0]
    read = Poscar.from_str(whole_lines, read_velocities=False).structure
    return in_sites_of(job, read.lattice.matrix, read.frac_coords)
