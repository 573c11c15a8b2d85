"""How often the ± that a sweep gives its setting covers the real error, and how wide it is.

    python -m benchmarks.sweep_coverage DATA [--fitted]

DATA is the folder of real data. The figures are for the elements that chose no prior; `--fitted`
gives those of the others. A width is the median of the half-width over the raw curve's error.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.convergence_cases import Sweep, espresso_cutoffs, pseudodojo, v0_and_b0, vasp
from eos_workflows.analysis.sweeps import correct


def judged(sweep: Sweep) -> np.ndarray:
    """Return the errors of the reported and the raw V0 and B0, and the half-widths."""
    corrected = correct(sweep.points)
    (part,) = corrected.error_parts.values()
    reported = v0_and_b0(corrected.curve)
    return np.abs([reported - sweep.truth, sweep.raw - sweep.truth, [part.v0, part.b0]])


def main(data: Path, held_out: bool) -> None:
    found = defaultdict(list)
    for sweep in [*pseudodojo(data), *vasp(data), *espresso_cutoffs(data)]:
        if sweep.held_out == held_out:
            levels = {(p.settings.cutoff, p.settings.kpoint_mesh) for p in sweep.points}
            found[sweep.kind + ", two values" * (len(levels) == 2)].append(judged(sweep))
    print(f"{'':28} sweeps  covered: V0    B0   width: V0    B0  made worse")
    for kind, rows in sorted(found.items()):
        errors, raw, widths = np.transpose(rows, (1, 0, 2))
        covered = "{:12.0%} {:5.0%}".format(*(errors <= widths).mean(axis=0))
        ratios = "{:11.1f} {:5.1f}".format(*np.median(widths / raw, axis=0))
        worse = (errors > 1.001 * raw).any(axis=1).sum()
        print(f"{kind:28} {len(rows):6} {covered} {ratios} {worse:11}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), held_out="--fitted" not in sys.argv)
