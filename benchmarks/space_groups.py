"""CIFs of random crystals in all 530 settings of the 230 space groups, named in six ways.

Run from the project's root: python -m benchmarks.space_groups [SEED]
"""

import sys
import tempfile
from pathlib import Path

from tests.readers.structures.random_cifs import NAMED, SETTINGS, UNNAMED, outcomes


def main(seed: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        counts, wrong = outcomes(Path(folder), SETTINGS, seed)
    print(f"{'named by':22}{'right':>8}{'refused':>8}{'wrong':>8}")
    for naming in NAMED + UNNAMED:
        row = (counts[naming, outcome] for outcome in ("right", "refused", "wrong"))
        print(f"{naming:22}" + "".join(f"{count:8}" for count in row))
    print(*wrong[:5], sep="\n")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 0)
