"""Published values to compare with, and the outcome of a comparison."""

from typing import Literal

from pydantic import PositiveFloat

from eos_workflows.documents.base import Document
from eos_workflows.notices import Notice
from eos_workflows.properties.comparison import Verdict

MatchedBy = Literal["given", "name", "formula_and_space_group", "formula"]


class Reference(Document):
    """A curve known only by its parameters, per atom."""

    name: str
    v0: PositiveFloat
    b0: PositiveFloat
    b0_prime: float
    form: str = "birch_murnaghan"
    formula: str | None = None
    """Reduced formula, as pymatgen writes it."""
    space_group: int | None = None


class Pair(Document):
    first: Reference
    """The curve that was compared, like `second`."""
    second: Reference
    matched_by: MatchedBy
    delta: float | None
    """meV/atom; None where both curves are per cell."""
    epsilon: float
    nu: float
    epsilon_verdict: Verdict
    nu_verdict: Verdict
    v0_difference: float
    """First less second, as a fraction of their mean; likewise the next two."""
    b0_difference: float
    b0_prime_difference: float


class Unmatched(Document):
    side: Literal["first", "second"]
    name: str
    reason: str


class Statistics(Document):
    mean: float
    median: float
    max: float
    verdicts: dict[Verdict, int] | None = None
    """How many pairs earn each verdict; Δ has none, since it grows with stiffness."""


class Comparison(Document):
    statistics: dict[str, Statistics]
    """Of `delta`, `epsilon` and `nu`, over all pairs."""
    pairs: list[Pair]
    """Largest ν first."""
    unmatched: list[Unmatched]
    """Every entry of either side that is in no pair."""
    warnings: list[Notice]
