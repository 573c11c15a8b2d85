"""The options and the stored outcome of the quasi-harmonic model."""

from eos_workflows.analysis.model import Document, Options


class ThermalOptions(Options):
    pass


class ThermalSummary(Document):
    pass
