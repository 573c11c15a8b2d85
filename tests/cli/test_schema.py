import json

import pytest
from jsonschema import Draft202012Validator
from ruamel.yaml import YAML

from tests.conftest import ROOT
from tests.report.samples import KINDS, sample


def published(kind):
    return json.loads((ROOT / "docs" / "schemas" / f"{kind}.schema.json").read_text())


@pytest.mark.parametrize("kind", ["spec", "result"])
def test_published_schema_is_current(kind, cli):
    Draft202012Validator.check_schema(published(kind))
    assert cli("schema", kind, "--json").json == published(kind), (
        f"Run: eos-workflows schema {kind} > docs/schemas/{kind}.schema.json"
    )


def test_results_meet_their_schema():
    validator = Draft202012Validator(published("result"))
    for kind in KINDS:
        validator.validate(sample(kind).model_dump(mode="json"))
    assert not validator.is_valid({"id": "x", "status": "fine"})


def test_example_specs_meet_their_schema():
    validator = Draft202012Validator(published("spec"))
    specs = [YAML(typ="safe").load(path) for path in (ROOT / "example_specs").glob("*.yaml")]
    for spec in specs:
        validator.validate(spec)
    assert not validator.is_valid(specs[0] | {"strian": {}})
