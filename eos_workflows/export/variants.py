"""What tells apart results that share a name, such as a crystal and its rerun."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from eos_workflows.documents.labels import label_of
from eos_workflows.documents.result import Result

_ID_CHARACTERS = 8
_NAME_OF_ENGINE = {"engine.type", "engine.calculator"}
_UNITS = {
    **dict.fromkeys(("cutoff", "density_cutoff", "smearing", "reference_energy"), "eV"),
    **dict.fromkeys(("pressures", "max_pressure", "shear_modulus"), "GPa"),
    **dict.fromkeys(("temperatures", "max_temperature", "debye_temperature"), "K"),
    "reference_temperature": "K",
    "fmax": "eV/Å",
    "displacement": "Å",
}
"""The units of the settings that stand directly in a section."""


def with_unit(key: str, value: str) -> str:
    """Return the value of a setting such as `engine.cutoff`, with its unit if it is numeric."""
    unit = "Å³/atom" if key == "strain.volumes" else _UNITS.get(key.partition(".")[2])
    return f"{value} {unit}" if unit and re.fullmatch(r"[\d.,e+\[\]-]+", value) else value


def engine_of(result: Result) -> str | None:
    """Return the engine's name, such as "vasp" or "chgnet"; None for a result from files."""
    engine = result.settings.get("engine") or {}
    name = engine.get("calculator") or engine.get("type")
    return name and str(name)


def flat_settings(result: Result) -> dict[str, str]:
    """Return the settings and the options of the analysis, as `--set` would give them."""
    sections = result.settings | result.options.model_dump(mode="json", exclude_defaults=True)
    flat = {key: value for key, value in _leaves(sections) if key not in _NAME_OF_ENGINE}
    flat["fit.form"] = result.options.fit.form
    if "sweeps.supercell" not in flat:
        flat.pop("sweeps.supercell_kpoints", None)  # always stored, and then without effect
    return ({"engine": engine} if (engine := engine_of(result)) else {}) | flat


def _leaves(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        if isinstance(value, Mapping) and (value or prefix == "stages."):
            yield from _leaves(value, f"{prefix}{key}.") if value else [(f"{prefix}{key}", "{}")]
        elif isinstance(value, str):
            yield f"{prefix}{key}", value
        elif isinstance(value, float):
            yield f"{prefix}{key}", f"{value:.7g}"
        elif value != {}:
            yield f"{prefix}{key}", json.dumps(value, separators=(",", ":"), default=str)


class Variants:
    """Takes results one by one, and keeps only their names and each different set of settings."""

    def __init__(self) -> None:
        self.settings: list[dict[str, str]] = []
        """Each different set, in the order in which they came."""
        self._numbers: dict[frozenset[tuple[str, str]], int] = {}
        self._results: list[tuple[str, int, str, str]] = []

    def add(self, result: Result) -> None:
        settings = flat_settings(result)
        number = self._numbers.setdefault(frozenset(settings.items()), len(self.settings))
        if number == len(self.settings):
            self.settings.append(settings)
        crystal = f"{result.formula} {result.space_group and result.space_group.number}"
        self._results.append((label_of(result), number, crystal, result.id))

    def differences(self) -> list[str]:
        """Return, for each result, its values of the settings in which any namesakes differ."""
        namesakes = defaultdict(set)
        for name, number, *_ in self._results:
            namesakes[name].add(number)
        groups = {tuple(sorted(numbers)) for numbers in namesakes.values()}
        texts = describe(self.settings, sorted(groups))
        return [texts[number] for _, number, *_ in self._results]

    def ids(self) -> list[str]:
        """Return the start of each id that alone tells its result from another; else nothing."""
        counts = Counter(entry[:3] for entry in self._results)
        return [each[3][:_ID_CHARACTERS] * (counts[each[:3]] > 1) for each in self._results]

    def texts(self) -> list[str]:
        """Return `differences` and `ids` together."""
        return [
            ", ".join(filter(None, [difference, id_ and f"id {id_}"]))
            for difference, id_ in zip(self.differences(), self.ids(), strict=True)
        ]


def describe(settings: Sequence[dict[str, str]], groups: Sequence[Sequence[int]]) -> list[str]:
    """Return each set's values of the keys that vary within a group of them.

    Two engines have few keys in common, so an engine's own keys are compared only with its like.
    """
    keys: dict[tuple[str | None, str], None] = {}
    for group in groups:
        members = [settings[number] for number in group]
        for scope in dict.fromkeys([None, *(each.get("engine") for each in members)]):
            peers = [each for each in members if scope in (None, each.get("engine"))]
            for key in dict.fromkeys(key for each in peers for key in each):
                belongs = key.startswith("engine.") == (scope is not None)
                if belongs and len({each.get(key) for each in peers}) > 1:
                    keys[scope, key] = None

    def text(own: dict[str, str]) -> str:
        wanted = [key for scope, key in keys if scope in (None, own.get("engine"))]
        given = [f"{key}={with_unit(key, own[key])}" for key in wanted if key in own]
        return ", ".join(given or [f"{key} not set" for key in wanted if own])

    return list(map(text, settings))
