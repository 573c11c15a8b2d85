"""The options and the stored outcome of convergence corrections."""

from eos_workflows.analysis.model import Document, Options
from eos_workflows.analysis.summary import FitSummary


class CorrectionOptions(Options):
    pass


class Correction(Document):
    applied: bool
    reason: str
    fit: FitSummary | None = None
    """The fit after this correction, whether or not it was applied."""
    fit_before: FitSummary | None = None
