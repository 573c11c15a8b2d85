"""The public names, arguments, fields and flags of the installed release, as plain data.

version_1_surface.json is `python surface.py` under the first release. Never write it again.
"""

import inspect
import json
from importlib import import_module

from typer.main import get_command

import eos_workflows
from eos_workflows.cli.main import build_app

DOCUMENTED = [
    "corrections",
    "eos",
    "properties.comparison",
    "properties.quasiharmonic",
    "properties.static_lattice",
    "properties.transitions",
    "report.plots",
    "workflows.tasks",
]


def arguments(function):
    """Those that may be passed by position come as one list, since their order matters."""
    found = inspect.signature(function).parameters.values()
    by_position = [each.name for each in found if each.kind is each.POSITIONAL_OR_KEYWORD]
    return {"by position": by_position, **{each.name: {} for each in found}}


def describe(thing):
    if not inspect.isclass(thing):
        return arguments(thing)
    ours = [base for base in thing.__mro__ if base.__module__.startswith("eos_workflows")]
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    members = {name: getattr(thing, name, None) for name in sorted(names) if name[0] != "_"}
    return {n: arguments(m) if inspect.isfunction(m) else {} for n, m in members.items()}


def surface():
    found = {name: describe(getattr(eos_workflows, name)) for name in eos_workflows.__all__}
    for path in DOCUMENTED:
        module = import_module(f"eos_workflows.{path}")
        for name, thing in vars(module).items():
            is_own = getattr(thing, "__module__", "").startswith(module.__name__)
            if is_own and callable(thing) and name[0] != "_":
                found[f"{path}.{name}"] = describe(thing)
    for name, command in get_command(build_app()).commands.items():
        flags = (flag for each in command.params for flag in [*each.opts, *each.secondary_opts])
        found[f"eos-workflows {name}"] = {flag: {} for flag in flags if flag[0] == "-"}
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
