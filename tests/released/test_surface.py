import json
from pathlib import Path

import numpy as np

from eos_workflows import fit_eos
from tests.released.surface import surface
from tests.report.samples import sample


def lost(old, new, path=""):
    if isinstance(old, list):
        return [] if new[: len(old)] == old else [path]
    gone = [f"{path}/{key}" for key in old if key not in new]
    return gone + [each for key in old if key in new for each in lost(old[key], new[key], key)]


def test_every_name_argument_and_flag_of_the_first_release_remains():
    released = json.loads(Path(__file__).with_name("version_1_surface.json").read_text())
    assert lost(released, surface()) == []


def test_warnings_unpack_as_pairs_and_dump_as_objects():
    volumes = np.arange(10.0, 14)
    assert "no_interval" in dict(fit_eos(volumes, (volumes - 11.5) ** 2 / 20).warnings)
    result = sample("left-out")
    assert result.warnings[0].model_dump() == result.model_dump()["warnings"][0]
