"""Whether the points of one curve were computed alike. Energies compare only if they were."""

import math
from collections.abc import Callable, Iterable, Sequence

from eos_workflows.documents.point import Point
from eos_workflows.notices import Notice
from eos_workflows.wording import some_of

_ADVICE = "That puts steps in E(V): rerun them with the settings of the others, or leave them out."
_MOST_VARIANTS = 4


def check_consistency(points: Sequence[Point]) -> list[Notice]:
    """Return a warning for each setting whose known values differ between the points."""
    points = [point for point in points if point.used]
    checks: list[tuple[str, str, Callable[[Point], str | None]]] = [
        ("mixed_cutoff", "cutoff", _cutoff),
        ("mixed_smearing", "smearing", _smearing),
        ("mixed_kpoints", "k-point mesh", _mesh if _one_size(points) else _kpoint_density),
        ("mixed_functional", "functional", lambda point: point.settings.functional),
        ("mixed_potentials", "pseudopotentials", _potentials),
        ("mixed_hubbard_u", "Hubbard U", _hubbard_u),
        ("mixed_spin", "treatment of spin", _spin),
    ]
    notices = []
    for code, noun, describe in checks:
        if message := difference(noun, ((point.label, describe(point)) for point in points)):
            notices.append(Notice(code=code, message=message))
    return notices


def difference(noun: str, values: Iterable[tuple[str, str | None]]) -> str | None:
    """Return a message naming the runs whose value differs from that of most, or None.

    `values` holds pairs of a run's label and its value.
    """
    labels: dict[str, list[str]] = {}
    for label, value in values:
        if value is not None:
            labels.setdefault(value, []).append(label)
    if len(labels) < 2:
        return None
    usual, *odd = sorted(labels, key=lambda value: -len(labels[value]))
    parts = [f"{value} in {some_of(labels[value])}" for value in odd[:_MOST_VARIANTS]]
    if rest := [label for value in odd[_MOST_VARIANTS:] for label in labels[value]]:
        parts.append(f"other values in {some_of(rest)}")
    return (
        f"The runs differ in their {noun}: {'; '.join(parts)}; against {usual} in "
        f"{some_of(labels[usual], 2)}. {_ADVICE}"
    )


def _cutoff(point: Point) -> str | None:
    # OUTCAR keeps one decimal of what vasprun.xml gives in full.
    cutoff = point.settings.cutoff
    return None if cutoff is None else f"{round(cutoff, 1):g} eV"


def _smearing(point: Point) -> str | None:
    run = point.settings
    parts = [
        (run.smearing_scheme or "").replace("_", " "),
        f"of order {run.smearing_order}" if run.smearing_order else "",
        "" if run.smearing is None else f"{run.smearing:.4g} eV",
    ]
    return " ".join(filter(None, parts)) or None


def _one_size(points: Sequence[Point]) -> bool:
    return len({point.natoms for point in points}) < 2


def _mesh(point: Point) -> str | None:
    mesh = point.settings.kpoint_mesh
    return "×".join(map(str, mesh)) if mesh else None


def _kpoint_density(point: Point) -> str | None:
    """Return the number of k-points times atoms as text, which is the same for a supercell."""
    mesh = point.settings.kpoint_mesh
    return f"{math.prod(mesh) * point.natoms} k-points × atoms" if mesh and point.natoms else None


def _potentials(point: Point) -> str | None:
    return " + ".join(name for _, name in sorted((point.settings.potentials or {}).items())) or None


def _hubbard_u(point: Point) -> str | None:
    if (values := point.settings.hubbard_u) is None:
        return None
    # OUTCAR prints U and J to one decimal.
    return " + ".join(f"{element} {u:.1f} eV" for element, u in sorted(values.items())) or "none"


def _spin(point: Point) -> str | None:
    polarised = point.settings.spin_polarised
    return None if polarised is None else "polarised" if polarised else "unpolarised"
