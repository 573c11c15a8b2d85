"""How stiff each axis of the cell is under hydrostatic pressure."""

from eos_workflows.documents.base import Document


class Axis(Document):
    """One axis of the conventional cell, at the pressure of V0 and B0."""

    length: float
    """Å."""
    linear_modulus: float
    """M = −a dP/da in GPa, which is 3 B0 for a cubic crystal."""
    linear_modulus_prime: float | None = None
    """dM/dP, for measured axes."""
    stderr: dict[str, float | None] = {}
    """One standard error of each of the three, for measured axes."""
    uncertainty: dict[str, float] = {}
    """Half-widths at the fit's confidence."""
