"""The ids of plans, calculations and geometries."""

import hashlib
import json
from typing import Any

import numpy as np

from eos_workflows.documents.crystal import Crystal


def digest(*parts: Any) -> str:
    """Stored identities come from this, so what goes into it must never change."""

    def canonical(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: canonical(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [canonical(item) for item in value]
        return f"{value:.10g}" if type(value) in (int, float) else value

    text = json.dumps(canonical(parts), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def geometry_id(crystal: Crystal) -> str:
    numbers = np.concatenate([crystal.lattice, np.round(crystal.positions, 8) % 1])
    rounded = np.rint(numbers * 1e8).astype("<i8").tobytes().hex()
    return digest(rounded, " ".join(crystal.elements), crystal.site_properties)
