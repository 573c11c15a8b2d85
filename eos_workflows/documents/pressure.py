"""What a result holds for a curve under pressure."""

from eos_workflows.documents.base import Document


class PressureState(Document):
    """The static crystal at one pressure, in Å³, eV and GPa."""

    pressure: float
    volume: float
    bulk_modulus: float
    enthalpy: float | None
    lattice: dict[str, float] = {}
    """a, b and c of the conventional cell in Å, and alpha, beta and gamma in degrees."""
    linear_moduli: dict[str, float] = {}
    """−a dP/da of a, b and c, where the cell's shape was free to follow the pressure."""
    uncertainty: dict[str, float] = {}
    """Half-widths of `volume`, `bulk_modulus`, `a`, `b` and `c`."""
