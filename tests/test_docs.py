"""The manual's examples print what it shows, its links work, and it explains every code."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from eos_workflows.cli.main import COMMANDS, main
from tests.conftest import ROOT, require_program
from tests.running import EXAMPLES
from tests.shown_output import shows

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\n)?```(sh|python|text)\n(.*?)```", re.S)
SPEC = re.compile(r"<!-- (example_specs/\S+) -->\n```\w+\n(.*?)```", re.S)
ENTRY = re.compile(r"^- (`\w+`(?:,\s+`\w+`)*):", re.M)
# These pages use the campaign folder that a walk-through leaves.
SEQUELS = {DOCS / "screening.md": [DOCS / "reports.md", DOCS / "export.md"]}
TUTORIAL = DOCS / "tutorial.md"


def blocks(page, kind):
    found = BLOCK.findall(page.read_text())
    return [code for skip, language, code in found if language == kind and not skip]


def starts_a_run(page):
    is_sequel = any(page in sequels for sequels in SEQUELS.values())
    return not is_sequel and page != TUTORIAL and (blocks(page, "sh") or blocks(page, "python"))


def follow(pages, folder):
    """Run the examples of some pages, and check that they print what the pages show."""
    shutil.copytree(EXAMPLES, folder / EXAMPLES.name)
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for page in pages:
        printed = ""
        # The Python blocks of a page build on each other, and on what its commands leave.
        for kind, program in (("sh", ["bash", "-ec"]), ("python", [sys.executable, "-c"])):
            code = "\n".join(blocks(page, kind)).replace("pip install . && ", "")
            done = subprocess.run(
                [*program, code], cwd=folder, env=env, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stdout + done.stderr
            printed += done.stdout
        for shown in blocks(page, "text"):
            assert shows(shown, printed), f"{page.name} shows\n{shown}\nbut it prints\n{printed}"


@pytest.mark.parametrize("page", list(filter(starts_a_run, PAGES)), ids=lambda page: page.stem)
@pytest.mark.slow
def test_examples_run(page, tmp_path):
    follow([page, *SEQUELS.get(page, [])], tmp_path)


def test_the_tutorial_ends_at_a_report_of_converged_silicon(cli, tmp_path):
    require_program("pw.x")
    follow([TUTORIAL], tmp_path)
    assert "Fd-3m" in (tmp_path / "silicon.html").read_text()
    (result,) = cli("results", "--json").json
    assert result["precision"]["reached"]
    # The reference is five volumes over ±6 % at 56 Ry on a 12×12×12 mesh.
    estimate = result["estimate"]
    for found, errors in (result["fit"], result), (estimate, estimate):
        assert abs(found["v0"] - 19.7014) <= errors["uncertainty"]["v0"]
        assert abs(found["b0"] - 94.31) <= errors["uncertainty"]["b0"]


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("V0 is 11.57 ± 0.02 and B0 is 134.4 ± 1.1, from 13 points", True),
        ("V0 = 11.60 ± 0.02, B0 = 134.5 ± 1.0, 13 points", False),
        ("V0 = 11.57 ± 0.02, B0 = 134.5 ± 2.0, 13 points", False),
        ("V0 = 11.57 ± 0.02, B0 = 134.5 ± 1.0, 14 points", False),
        ("V0 = 11.57 ± 0.02", False),
    ],
)
def test_shown_output_is_compared_by_its_numbers(printed, agrees):
    assert shows("V0 = 11.57 ± 0.02\nB0 = 134.5 ± 1.0\n...\n13 points", printed) == agrees


def test_specs_are_shown_as_they_are():
    shown = [found for page in PAGES for found in SPEC.findall(page.read_text())]
    assert shown
    for path, text in shown:
        assert text in (ROOT / path).read_text(), path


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
