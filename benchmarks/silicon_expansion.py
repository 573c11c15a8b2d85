"""Silicon's thermal expansion and elastic constants from pw.x, against measurement.

    python benchmarks/silicon_expansion.py FOLDER [SUPERCELL]

It computes example_specs/silicon_phonons_espresso.yaml. FOLDER keeps the calculations, so a
second run takes seconds. Exits with 1 unless α is negative at 80 K and within 25 % at 300 K.
"""

import pickle
import resource
import sys
from pathlib import Path

from ruamel.yaml import YAML

from eos_workflows.plans.computing import compute_plan
from eos_workflows.plans.named_structures import one_material
from eos_workflows.plans.outcomes import Calculation, MemoryStore
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec_reader import make_recipe
from eos_workflows.report.thermal_text import print_thermal

SPEC = Path(__file__).parents[1] / "example_specs" / "silicon_phonons_espresso.yaml"
MEASURED_ALPHA = 7.8e-6  # volumetric, at 300 K


class KeptStore(MemoryStore):
    def __init__(self, path: Path) -> None:
        self.path = path
        self.calculations = pickle.loads(path.read_bytes()) if path.exists() else {}

    def save(
        self, id_: str, calculation: Calculation, result_id: str, overwrite: bool
    ) -> Calculation:
        saved = super().save(id_, calculation, result_id, overwrite)
        self.path.write_bytes(pickle.dumps(self.calculations))
        return saved


def main(folder: Path, supercell: int | None = None) -> int:
    settings = YAML(typ="safe").load(SPEC)
    (structure,) = settings.pop("structures")
    if supercell:
        settings["phonons"]["supercell"] = supercell
    plan = make_plan(one_material(SPEC.parent / structure, None), make_recipe(**settings))
    folder.mkdir(parents=True, exist_ok=True)
    result = compute_plan(plan, folder, KeptStore(folder / "calculations.pickle"))
    (folder / "silicon.json").write_text(result.model_dump_json())
    print_thermal(result, full=True)
    assert result.thermal and result.elastic and result.fit
    (c11, c12, *_), c44 = result.elastic.tensor[0], result.elastic.tensor[3][3]
    print(f"C11 {c11:.1f}, C12 {c12:.1f}, C44 {c44:.1f} GPa")
    print(f"B0 {result.fit.b0:.1f}, Reuss {result.elastic.bulk_modulus_reuss:.1f} GPa")
    alpha = {state.temperature: state.alpha or 0 for state in result.thermal.states}
    print(f"α(80 K) {alpha[80]:.2e}; α(300 K) is {alpha[300] / MEASURED_ALPHA - 1:+.0%} off")
    print(f"pw.x took {resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime:.0f} s of CPU")
    return int(alpha[80] >= 0 or abs(alpha[300] / MEASURED_ALPHA - 1) > 0.25)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), *map(int, sys.argv[2:3])))
