import csv

import pytest

from eos_workflows import export_results, to_dataframe
from eos_workflows.documents.options import AnalysisOptions
from eos_workflows.report.terminal import print_namesakes, print_results
from tests.report.samples import changed, sample

EMT = {"type": "ase", "calculator": "emt", "fmax": 0.001}
VASP = {"type": "vasp", "preset": "mp", "incar": {"ENCUT": 520.0}}


def rerun(name, id_="0123456789", engine=EMT, **settings):
    return changed(sample("plain"), name=name, id=id_, settings={"engine": engine, **settings})


@pytest.mark.parametrize(
    ("results", "expected"),
    [
        (lambda: [rerun("a"), rerun("b", engine=VASP)], ["", ""]),
        (
            lambda: [
                rerun(n, strain={"points": p, "extend": 4})
                for n, p in [("a", 7), ("a", 9), ("b", 9)]
            ],
            ["strain.points=7", "strain.points=9", "strain.points=9"],
        ),
        (
            lambda: [rerun("a"), rerun("a", sweeps={"shear": [0.01]})],
            ["sweeps.shear not set", "sweeps.shear=[0.01]"],
        ),
        (
            lambda: [rerun("a", engine=e) for e in (EMT, VASP, VASP | {"incar": {"ENCUT": 600}})],
            [
                "engine=emt",
                "engine=vasp, engine.incar.ENCUT=520",
                "engine=vasp, engine.incar.ENCUT=600",
            ],
        ),
        (
            lambda: [
                rerun("a"),
                changed(rerun("a"), options=AnalysisOptions(fit={"form": "vinet"})),
            ],
            ["fit.form=birch_murnaghan", "fit.form=vinet"],
        ),
        (lambda: [rerun("a", "1" * 24), rerun("a", "2" * 24)], ["id 11111111", "id 22222222"]),
    ],
)
def test_namesakes_show_what_differs_and_no_more(results, expected, tmp_path):
    export_results(iter(results()), tmp_path / "all.csv")
    rows = csv.DictReader((tmp_path / "all.csv").read_text().splitlines())
    assert [row["variant"] for row in rows] == expected
    assert list(to_dataframe(results()).variant.fillna("")) == expected


def test_the_terminal_marks_reruns_and_explains_the_marks(capsys):
    results = [rerun("Cu", f"id{n}", strain={"points": n}) for n in (9, 7)]
    print_results(results)
    _, first, second, *below = capsys.readouterr().out.splitlines()
    assert first.split()[:3] == ["Cu", "[1]", "Fm-3m"] and second.startswith("Cu [2]")
    assert below[:2] == ["[1] strain.points=7", "[2] strain.points=9"]
    print_namesakes(results)
    assert "id id7, with strain.points=7\nCu (Fm-3m): ok" in capsys.readouterr().out
