"""The example notebook runs in a real kernel, and shows what it says it shows."""

import re

import pytest

from tests.conftest import ROOT


@pytest.mark.slow
def test_the_example_notebook(tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / "first_steps.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    shown = [output["data"] for output in outputs if "data" in output]
    b0 = re.search(r"B₀</th><td[^>]*>([\d.]+) ±", shown[0]["text/html"])[1]
    assert float(b0) == pytest.approx(134.48, abs=0.5) and len(shown[0]["text/plain"]) < 300
    assert sum("image/png" in data for data in shown) == 3
    assert (tmp_path / "copper.pdf").exists() and (tmp_path / "metals.html").exists()
