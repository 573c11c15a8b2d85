"""From a spec file or from Python arguments to checked settings, with readable complaints."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from eos_workflows.engines.ase import AseEngine
from eos_workflows.engines.espresso import EspressoEngine
from eos_workflows.engines.vasp import VaspEngine
from eos_workflows.errors import InputError, did_you_mean
from eos_workflows.plans.overrides import model_within, overridden
from eos_workflows.plans.spec import TEXT_KEYS, AnyEngine, Recipe, Spec
from eos_workflows.readers.mappings import read_mapping

Model = TypeVar("Model", bound=BaseModel)
_ENGINES = {engine.model_fields["type"].default: engine for engine in get_args(AnyEngine)}


def read_spec(path: Path, assignments: Sequence[str] = ()) -> Spec:
    """Read a spec file, and apply the assignments of `--set` to it.

    Paths in the spec stay relative to it, except the engine's, which workers need.
    """
    content = overridden(read_mapping(path, TEXT_KEYS), assignments)
    origin = f"{path} with --set" if assignments else str(path)
    spec = validated(Spec, {**content, "name": content.get("name") or path.stem}, origin)
    return _anchored(spec, path.parent)


def make_recipe(**settings: Any) -> Recipe:
    return _anchored(validated(Recipe, _as_in_a_file(settings), "The settings"), Path())


def _as_in_a_file(value: Any) -> Any:
    """Turn NumPy numbers, arrays, tuples and ranges into the numbers and lists of a spec."""
    if isinstance(value, Mapping):
        return {key: _as_in_a_file(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_in_a_file(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _anchored(recipe: Model, folder: Path) -> Model:
    engine = getattr(recipe, "engine")  # noqa: B009
    if isinstance(engine, EspressoEngine):
        pseudo_dir = (folder / engine.pseudo_dir.expanduser()).resolve()
        engine = engine.model_copy(update={"pseudo_dir": pseudo_dir})
    elif isinstance(engine, VaspEngine) and engine.vdw_kernel:
        kernel = (folder / engine.vdw_kernel.expanduser()).resolve()
        engine = engine.model_copy(update={"vdw_kernel": kernel})
    elif isinstance(engine, AseEngine) and (file := engine.model_file(folder)):
        engine = engine.model_copy(update={"kwargs": engine.kwargs | {"model": str(file)}})
    return recipe.model_copy(update={"engine": engine})


def validated(model: type[Model], content: Mapping[str, Any], origin: str) -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problems = error.errors()
        # A misspelt key also makes the right one look missing.
        unknown = [problem for problem in problems if problem["type"] == "extra_forbidden"]
        complaints = [_complaint(model, problem) for problem in (unknown or problems)[:5]]
        raise InputError(f"{origin}: {' '.join(complaints)}") from None


def _complaint(model: type[BaseModel], problem: ErrorDetails) -> str:
    location = problem["loc"]
    # pydantic puts the engine's type into the path.
    shown = [part for n, part in enumerate(location) if (n, location[0]) != (1, "engine")]
    place = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in shown).lstrip(".")
    match problem["type"]:
        case "extra_forbidden":
            keys = _keys_beside(model, location)
            key = str(location[-1]).lower()
            hint = (len(location) == 1 and _home_of(model, key)) or did_you_mean(key, keys)
            return f"unknown key '{place}'.{hint or ' The keys here are ' + ', '.join(keys) + '.'}"
        case "missing":
            return f"'{place}' is required."
        case "union_tag_invalid" | "union_tag_not_found":
            tag = problem.get("ctx", {}).get("tag", "")
            hint = did_you_mean(tag.lower(), _ENGINES)
            return f"engine.type must be one of {', '.join(_ENGINES)}.{hint}"
        case "value_error":
            text = str(problem["ctx"]["error"])
        case "model_type":
            text = f"expected keys and values, not {problem['input']!r:.60}"
        case _:
            text = f"{problem['msg'][0].lower()}{problem['msg'][1:]}, not {problem['input']!r:.60}"
    sentence = text if text.endswith((".", "?")) else f"{text}."
    return f"{place}: {sentence}" if place else sentence


def _home_of(model: type[BaseModel], key: str) -> str:
    """Return a hint for a real key that stands outside its section."""
    homes = []
    for section, field in model.model_fields.items():
        kinds = _ENGINES.values() if section == "engine" else [model_within(field.annotation)]
        if any(kind and key in kind.model_fields for kind in kinds):
            homes.append(f"'{section}.{key}'")
    return f" Did you mean {' or '.join(homes)}?" if homes else ""


def _keys_beside(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location[:-1]:
        if part in _ENGINES:
            model = _ENGINES[part]
        elif isinstance(part, str) and part != "engine":
            model = model_within(model.model_fields[part].annotation) or model
    return list(model.model_fields)
