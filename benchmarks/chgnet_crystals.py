"""Ten crystals with the CHGNet potential and default settings, against its own finite differences.

    python -m benchmarks.chgnet_crystals ../shared/data/chgnet [CACHE]

Needs the package `chgnet`. CACHE is a file that keeps the calculations between runs.
"""

import csv
import pickle
import sys
import tempfile
from pathlib import Path

from ase.io import read

from eos_workflows.plans.assembly import assemble
from eos_workflows.plans.loop import calculate_all
from eos_workflows.plans.named_structures import Material
from eos_workflows.plans.outcomes import MemoryStore, Outcomes
from eos_workflows.plans.planning import make_plan
from eos_workflows.plans.spec_reader import make_recipe


def main(folder: Path, cache: Path | None = None) -> None:
    store = pickle.loads(cache.read_bytes()) if cache and cache.exists() else MemoryStore()
    covered = {"v0": 0, "b0": 0}
    for truth in csv.DictReader((folder / "truth.csv").read_text().splitlines()):
        structure = read(folder / "structures" / f"{truth['name']}.vasp")
        outcomes = Outcomes(make_plan(Material(structure), make_recipe(engine="chgnet")), store)
        with tempfile.TemporaryDirectory() as scratch:
            calculate_all(outcomes, {"eos_calculations": scratch})
        if cache:
            cache.write_bytes(pickle.dumps(store))
        result, line = assemble(outcomes), f"{truth['name']:9}"
        for name in covered if result.estimate else []:
            value, width = (
                getattr(of, name) for of in (result.estimate, result.estimate.uncertainty)
            )
            is_covered = abs(value - float(truth[name])) <= width
            covered[name] += is_covered
            line += f" {value:8.3f} ± {width:7.3f} ({truth[name]:>7}){' ' if is_covered else '!'}"
        if result.fixed_shape_fit:
            line += f" fixed shape: {result.fixed_shape_fit.b0:.1f}"
        print(line, *(each.code for each in [result.error, *result.warnings] if each), flush=True)
    print(f"covered: V0 in {covered['v0']}, B0 in {covered['b0']}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
