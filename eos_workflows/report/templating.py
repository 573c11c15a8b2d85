"""The templates of all HTML, which escape whatever they are given."""

from functools import cache

import jinja2

from eos_workflows.report import format


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("eos_workflows.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(format=format)
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False}
    return environment
