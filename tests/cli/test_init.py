import re

import pytest

from eos_workflows.plans.spec_reader import read_spec


@pytest.mark.parametrize("engine", ["ase", "espresso", "vasp"])
def test_init_writes_a_spec_that_holds_with_its_comments_too(cli, tmp_path, engine):
    cli("init", engine)
    spec = tmp_path / f"{engine}.yaml"
    volumes = 11 if engine == "ase" else 5  # the others ask for a precision
    assert cli("submit", spec, "--dry-run", "--json").json["calculations"] == 1 + volumes
    assert "exists already" in cli("init", engine, status=2).stderr
    lines = [line for line in spec.read_text().splitlines()[1:] if "needs a smearing" not in line]
    spec.write_text("\n".join(re.sub(r"^(\s*)# ", r"\1", line) for line in lines))
    assert read_spec(spec).tags == ["my-project"]
