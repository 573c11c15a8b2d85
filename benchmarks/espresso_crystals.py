"""Crystals for precision_espresso.py, and a cache of their pw.x runs with the CPU time of each."""

import json
import resource
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from ase import Atoms
from ase.build import bulk

from eos_workflows.documents.point import Point
from eos_workflows.engines.base import Job, Mesh
from eos_workflows.plans.identity import digest
from eos_workflows.plans.named_structures import Material
from eos_workflows.plans.plan import Plan
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec_reader import make_recipe

REFERENCES = Path(__file__).parents[2] / "shared/data/convergence/espresso_references.json"


@dataclass(frozen=True)
class Case:
    name: str
    atoms: Atoms
    pseudopotentials: dict[str, str]
    smearing: float
    start_ry: float
    reference_ry: float
    reference_mesh: Mesh
    known: tuple[float, float] | None = None
    """V0 and B0 at the reference settings, where they are on record."""
    scheme: str = "gaussian"

    def plan(self, **settings: object) -> Plan:
        engine = {
            "type": "espresso",
            "pseudo_dir": "/usr/share/espresso/pseudo",
            "pseudopotentials": self.pseudopotentials,
            "cutoff": f"{self.start_ry} Ry",
            "smearing": self.smearing,
            "smearing_scheme": self.scheme,
        }
        return make_plan(Material(self.atoms, self.name), make_recipe(engine=engine, **settings))


def _iron() -> Atoms:
    atoms = bulk("Fe", "bcc", a=2.75)
    atoms.set_initial_magnetic_moments([2.5])
    return atoms


# The references are those of `brute_force` in precision_espresso.py.
FURTHER = [
    Case(
        "C",
        bulk("C", "diamond", a=3.53),
        {"C": "C.pz-rrkjus.UPF"},
        0,
        27,
        80,
        (12,) * 3,
        (5.484, 463.4),
    ),
    Case(
        "Mg",
        bulk("Mg", a=3.13, c=5.08),
        {"Mg": "Mg.pz-n-vbc.UPF"},
        0.25,
        12,
        32,
        (32, 32, 20),
        (21.756, 39.8),
    ),
    Case("Fe", _iron(), {"Fe": "Fe.pz-nd-rrkjus.UPF"}, 0.2, 28, 60, (32,) * 3, (10.458, 239.4)),
]
# Their references were computed before the model of convergence was written.
_SIC = {"Si": "Si.pz-vbc.UPF", "C": "C.pz-rrkjus.UPF"}
UNSEEN = [
    Case("SiC", bulk("SiC", "zincblende", a=4.33), _SIC, 0, 25, 70, (10,) * 3, (10.2375, 221.74)),
    Case(
        "Cu",
        bulk("Cu", a=3.55),
        {"Cu": "Cu.pz-d-rrkjus.UPF"},
        0.1,
        27,
        70,
        (32,) * 3,
        (11.1989, 172.55),
    ),
    Case(
        "Pb",
        bulk("Pb", a=4.88),
        {"Pb": "Pb.pz-d-van.UPF"},
        0.1,
        25,
        50,
        (28,) * 3,
        (28.9549, 52.93),
    ),
]


def on_record() -> list[Case]:
    return [
        Case(
            name,
            bulk(name, each["lattice"], a=each["a"]),
            each["pseudopotentials"],
            each["smearing"],
            each["start_cutoff_ry"],
            each["reference_cutoff_ry"],
            (each["reference_kmesh"],) * 3,
            (each["v0"], each["b0"]),
        )
        for name, each in json.loads(REFERENCES.read_text()).items()
    ]


def cached_run(cache: Path, plan: Plan, job: Job) -> tuple[Point, float]:
    """The point, and the CPU seconds that pw.x took when it really ran."""
    engine = plan.recipe.engine
    cell = [round(length, 5) for row in job.structure.lattice for length in row]
    cutoff = round(job.cutoff or engine.baseline("cutoff"), 2)
    settings = {key: value for key, value in asdict(job).items() if key in ("relax", "mesh")}
    smearing = job.smearing or engine.baseline("smearing")
    density = job.density_cutoff and round(job.density_cutoff / cutoff, 2)
    if (scheme := job.smearing_scheme or engine.smearing_scheme) != "gaussian":
        settings["scheme"] = scheme
    path = cache / f"{plan.name}-{digest(cell, cutoff, density, smearing, settings)}.json"
    if not path.exists():
        before = _child_seconds()
        with TemporaryDirectory() as folder:
            point = engine.run(job, Path(folder), {})
        record = {"point": point.model_dump(mode="json"), "seconds": _child_seconds() - before}
        cache.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(record))
    record = json.loads(path.read_text())
    return Point.model_validate(record["point"]), record["seconds"]


def _child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
