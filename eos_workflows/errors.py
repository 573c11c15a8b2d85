"""The errors that users are meant to read. Each message names its cause."""

from collections.abc import Iterable
from difflib import get_close_matches


class EosWorkflowsError(Exception):
    """Base class; the command line prints these without a traceback."""


class InputError(EosWorkflowsError, ValueError):
    """A file, option or argument is wrong."""


class SetupError(EosWorkflowsError):
    """A program, pseudopotential or database is missing or does not answer."""


class DiskFullError(SetupError):
    """A disk or quota is full. No calculation is to blame, so none counts as failed."""


class OutOfTimeError(EosWorkflowsError):
    """This job is about to be stopped. That is no failure: the next one continues."""

    def __str__(self) -> str:
        return "The job's time is up. Finished work and the geometry reached are kept for the next."


class CodedError(EosWorkflowsError):
    """A failure that is stored in a result, under a stable `code`."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class FitError(CodedError, ValueError):
    """The data do not determine an equation of state."""


class CalculationError(CodedError):
    """One calculation gave no usable energy."""


def did_you_mean(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence suggesting the nearest choice, with a leading space, or nothing."""
    nearest = get_close_matches(word, list(choices), n=1, cutoff=cutoff)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
