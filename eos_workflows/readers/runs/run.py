"""One finished run, of any code."""

from dataclasses import dataclass, field, replace

from eos_workflows.documents.point import Point


@dataclass(frozen=True)
class Run:
    """A point, and what else is needed to tell whether runs belong on one curve."""

    point: Point
    relaxes_volume: bool = False
    other_tags: dict[str, str] = field(default_factory=dict)
    """Tags that shift the energy but have no place in a point's settings."""

    def changed(self, **fields: object) -> "Run":
        return replace(self, point=self.point.model_copy(update=fields))

    def left_out(self, failure: str, reason: str) -> "Run":
        return self.changed(used=False, failure=failure, reason=reason)
