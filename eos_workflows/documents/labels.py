"""What results are called in messages and listings."""

from collections import Counter
from collections.abc import Sequence

from eos_workflows.documents.result import Subject


def label_of(subject: Subject) -> str:
    return subject.name or subject.formula or subject.id


def unique_labels(subjects: Sequence[Subject]) -> list[str]:
    """Return labels that tell the subjects apart: namesakes are numbered in their order."""
    labels = [label_of(subject) for subject in subjects]
    counts = Counter(labels)
    return [
        label if counts[label] == 1 else f"{label}#{place}" for place, label in enumerate(labels, 1)
    ]
