"""An ASE calculator that exists only in this process: an object, or a notebook's own factory."""

from collections.abc import Mapping
from math import isfinite
from typing import Any
from uuid import uuid4

from ase.calculators.singlepoint import SinglePointCalculator
from pydantic import PrivateAttr

from eos_workflows.engines.ase.engine import AseEngine, build_calculator, package_version
from eos_workflows.engines.base import Job, WorkerEnv
from eos_workflows.engines.potentials import LIVE
from eos_workflows.errors import InputError


def is_live(calculator: Any) -> bool:
    """Return whether no worker could build it from an import path."""
    if not hasattr(calculator, "__qualname__"):
        return callable(calculator) or hasattr(calculator, "get_potential_energy")
    return calculator.__module__ == "__main__" or "<" in calculator.__qualname__


class LiveEngine(AseEngine):
    """Nothing tells what such an object computes, or that it is unchanged since its last use.

    So each engine has an identity of its own, and shares no calculation and no id with another.
    Its `calculator` is no import path: settings copied from its result cannot build another one.
    """

    _given: Any = PrivateAttr()
    _token: str = PrivateAttr(default_factory=lambda: uuid4().hex)
    _built: dict[str, Any] = PrivateAttr(default_factory=dict)

    @classmethod
    def of(cls, given: Any, settings: Mapping[str, Any]) -> "LiveEngine":
        """Build an engine around a calculator object.

        `settings` are the other fields of an `AseEngine`, already checked.
        """
        if isinstance(given, SinglePointCalculator):
            raise InputError(
                "This calculator only holds the stored results of one structure, and cannot"
                " compute others. Give a real one."
            )
        if _is_calculator(given) and (settings.get("kwargs") or settings.get("keywords")):
            raise InputError(
                "kwargs and keywords need a class or function that builds the calculator;"
                " this one is built already."
            )
        fields: dict[str, Any] = {"kwargs": _what_it_tells(given), **settings}
        name = getattr(given, "__name__", type(given).__name__)
        fields["calculator"] = f"{name}{LIVE}"
        engine = cls.model_construct(**fields)
        engine._given = given
        return engine

    def identity(self, elements: set[str]) -> dict[str, Any]:
        return super().identity(elements) | {"live": self._token}

    def check_setup(self, elements: set[str], env: WorkerEnv | None) -> None:
        """Check nothing, since the calculator exists already."""

    def _calculator_for(self, job: Job) -> Any:
        kwargs = self._kwargs_for(job)
        if (key := repr(kwargs)) not in self._built:
            given = self._given
            built = (
                given if _is_calculator(given) else build_calculator(given, self.calculator, kwargs)
            )
            # It may hold results from before its owner changed it.
            if getattr(built, "results", None):
                built.results = {}
            self._built[key] = built
        return self._built[key]

    def _code_version(self) -> str | None:
        return package_version(self._given.__module__)


def _what_it_tells(given: Any) -> dict[str, Any]:
    """Return a built calculator's model and simple parameters, for the record alone."""
    if not _is_calculator(given):
        return {}
    parameters = getattr(given, "parameters", None)
    told = {"model": getattr(given, "model_name", None) or getattr(given, "version", None)}
    told |= parameters if isinstance(parameters, Mapping) else {}
    return {
        str(key): value
        for key, value in told.items()
        if isinstance(value, str | int) or (type(value) is float and isfinite(value))
    }


def _is_calculator(given: Any) -> bool:
    return hasattr(given, "get_potential_energy") and not isinstance(given, type)
