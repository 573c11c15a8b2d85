"""What every reader hands to the analysis."""

from dataclasses import dataclass, field
from typing import Any, Literal

from eos_workflows.documents.phonons import Phonons
from eos_workflows.documents.point import Point
from eos_workflows.documents.result import Result
from eos_workflows.notices import Notice


@dataclass(frozen=True)
class Dataset:
    name: str
    points: list[Point]
    source: dict[str, Any]
    """What was read and how; its `description` says so in a sentence."""
    notices: list[Notice] = field(default_factory=list)
    composition: dict[str, int] = field(default_factory=dict)
    natoms: int | None = None
    basis: Literal["atom", "cell"] = "atom"
    phonons: Phonons | None = None
    workflow: Result | None = None
    """What the workflow that made all its runs stored."""
