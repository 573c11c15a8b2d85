"""The manual's examples run, its links lead somewhere, and its list of codes is complete."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from eos_workflows.cli.main import COMMANDS, main
from tests.conftest import ROOT
from tests.running import EXAMPLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n)?```(sh|python)\n(.*?)```", re.S)
ENTRY = re.compile(r"(?:^- |\. )(`\w+`(?:(?: \(.*?\))?,\s+`\w+`)*):", re.M)


def examples(page):
    return [(kind, code) for skip, kind, code in BLOCK.findall(page.read_text()) if not skip]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.stem)
@pytest.mark.slow
def test_examples_run(page, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / EXAMPLES.name)
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    # The Python blocks of a page build on each other, and on what its commands leave.
    for kind, program in (("sh", ["bash", "-ec"]), ("python", [sys.executable, "-c"])):
        code = "\n".join(code for found, code in examples(page) if found == kind)
        code = code.replace("pip install . && ", "")
        done = subprocess.run(
            [*program, code], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        if page.name == "README.md" and kind == "sh":
            assert re.search(r"```text\n(.*?)```", page.read_text(), re.S)[1] in done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def codes_in_source():
    for path in (ROOT / "eos_workflows").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call):
                given = [word.value for word in node.keywords if word.arg == "code"]
                name = getattr(node.func, "id", "")
                if name in ("FitError", "CalculationError") or (name == "Notice" and given):
                    code = (given or node.args)[0]
                    if isinstance(code, ast.Constant):
                        yield code.value


def test_every_code_is_explained():
    page = (ROOT / "docs" / "warnings.md").read_text()
    explained = set(re.findall(r"`(\w+)`", " ".join(ENTRY.findall(page))))
    source = "".join(path.read_text() for path in (ROOT / "eos_workflows").rglob("*.py"))
    assert set(codes_in_source()) - explained == set()
    assert [code for code in explained if f'"{code}"' not in source] == []


@pytest.mark.parametrize("command", [name for names in COMMANDS.values() for name in names])
def test_help_carries_an_example(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"eos-workflows {command} " in capsys.readouterr().out.partition("Example")[2]
