"""The stored form of a fit, of its uncertainty and of a warning."""

from eos_workflows.analysis.model import Document


class Notice(Document):
    code: str
    """Stable, for scripts and queries."""
    message: str
    """What was found, and what to do about it."""


class FitSummary(Document):
    form: str
    v0: float
    e0: float | None
    """None for a fit to pressures alone."""
    b0: float
    b0_prime: float
    rms: float
    stderr: dict[str, float | None] = {}
    interval: dict[str, tuple[float, float] | None] = {}


class ErrorPart(Document):
    """Half-widths that one source contributes."""

    v0: float
    b0: float
    b0_prime: float


class Uncertainty(ErrorPart):
    """Total half-widths, with their parts by source."""

    parts: dict[str, ErrorPart] = {}
