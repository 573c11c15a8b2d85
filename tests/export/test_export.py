import csv
import json
import os
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eos_workflows.documents.point import Point
from eos_workflows.errors import InputError
from eos_workflows.export import export_results, to_dataframe
from eos_workflows.export.table import csv_line
from tests.report.samples import B0, E0, HOSTILE, KINDS, V0, changed, result, sample


@pytest.fixture
def documents(tmp_path):
    def export(format, *results):
        export_results(results, tmp_path / "out.jsonl", format)
        return [json.loads(line) for line in (tmp_path / "out.jsonl").read_bytes().splitlines()]

    return export


def test_csv_and_dataframe_hold_every_result_failed_ones_too(tmp_path):
    import pandas

    results = [sample(kind) for kind in KINDS]
    assert export_results(results, tmp_path / "all.csv").written == len(KINDS)
    read = pandas.read_csv(tmp_path / "all.csv")
    frame = to_dataframe(results)
    assert list(read) == list(frame)
    for table in (read.set_index("name"), frame.set_index("name")):
        assert table.b0["plain"] == pytest.approx(sample("plain").fit.b0, rel=1e-12)
        assert table.v0_uncertainty["plain"] == pytest.approx(sample("plain").uncertainty.v0)
        assert table.a["plain"] == pytest.approx((4 * V0) ** (1 / 3), rel=1e-4)
        assert (table.points_used["left-out"], table.points_total["left-out"]) == (8, 12)
        assert table.basis["per-cell"] == "cell"
        assert np.isnan(table.b0["too-few"]) and table.error_code["too-few"] == "too_few_points"
    assert (read.tags[0], frame.tags[0]) == ("fcc;metal", ["fcc", "metal"])
    assert to_dataframe([]).b0.dtype == float


@given(st.lists(st.text('=+-@;,"\t\r\n a1'), min_size=1, max_size=3))
def test_no_text_cell_can_start_a_formula(texts):
    line = csv_line(changed(sample("empty"), name=texts[0], tags=texts))
    (cells,) = csv.reader([line])
    assert cells[1].replace("'", "") == texts[0]
    pieces = [piece for cell in cells for piece in cell.replace("\n", ";").split(";")]
    assert not any(piece.lstrip().startswith(tuple("=+-@")) for piece in pieces)


def test_negative_numbers_stay_numbers_and_digits_stay_text():
    line = csv_line(changed(sample("plain"), name="007"))
    assert ',"007",' in line and f",{sample('plain').fit.e0!r}," in line


def test_json_lines_and_json_list_give_the_results_back(documents, tmp_path):
    results = [sample(kind) for kind in KINDS]
    lines = documents("jsonl", *results)
    assert [type(results[0]).model_validate(line) for line in lines] == results
    export_results(results, tmp_path / "all.json")
    assert json.loads((tmp_path / "all.json").read_text()) == lines


def test_materials_project_document_reproduces_a_published_one(documents, shared_data):
    path = shared_data / "tables" / "mp149_Si_eight_fits" / "mp-149_eos.json"
    published = json.loads(path.read_text())
    pairs = zip(published["volumes"], published["energies"], strict=True)
    (ours,) = documents("mp", result("mp-149", [Point(volume=v, energy=e) for v, e in pairs]))
    order = np.argsort(published["volumes"])
    assert ours["task_id"] == published["task_id"]
    assert ours["energies"] == [published["energies"][index] for index in order]
    assert ours["eos"].keys() == published["eos"].keys()
    for form, theirs in published["eos"].items():
        fitted = np.array(theirs.pop("eos_energies"))[order]
        our_fitted = np.array(ours["eos"][form].pop("eos_energies"))
        assert our_fitted == pytest.approx(fitted, abs=1e-5)
        # The published Murnaghan fit stops 1.2e-4 in C short of the least-squares minimum.
        misses = [np.linalg.norm(each - ours["energies"]) for each in (our_fitted, fitted)]
        assert misses[0] <= misses[1] + 1e-12
        assert ours["eos"][form] == pytest.approx(theirs, rel=2e-4 if form == "murnaghan" else 1e-4)


def test_emmet_accepts_the_document_and_fits_alike(documents):
    from emmet.core.eos import EOSDoc

    named, plain = documents("emmet", changed(sample("plain"), name="mp-30"), sample("hostile"))
    assert EOSDoc(**named).task_id == EOSDoc(task_id="mp-30").task_id
    ours = EOSDoc.model_validate(plain)
    assert len(ours.eos) == 8 and all(fit.B0 for fit in ours.eos)
    by_model = {fit.model: fit for fit in ours.eos}
    models = ["vinet", "murnaghan", "birch_murnaghan"]
    for theirs in EOSDoc.from_ev_data(ours.volumes, ours.energies, models=models).eos:
        fit = by_model[theirs.model]
        for name in ("V0", "B0", "B1", "E0"):
            assert getattr(fit, name) == pytest.approx(getattr(theirs, name), rel=1e-4)
        assert pytest.approx(1 - theirs.R2, rel=1e-3) == 1 - fit.R2


def test_atomate_document_is_per_cell_as_pymatgen_would_fit_it(documents):
    from pymatgen.analysis.eos import EOS
    from pymatgen.core import Structure

    document, per_cell = documents("atomate", sample("plain"), sample("per-cell"))
    theirs = EOS(document["eos"]).fit(document["volumes"], document["energies"])
    assert document["results"] == pytest.approx(theirs.results, rel=1e-4)
    assert document["bulk_modulus"] == pytest.approx(B0, abs=0.5)
    assert document["results"]["e0"] == pytest.approx(4 * E0, abs=1e-3)
    assert Structure.from_dict(document["structure"]).volume == pytest.approx(4 * 12.0, rel=1e-5)
    assert per_cell["results"] == pytest.approx(document["results"])


def test_documents_hold_the_corrected_curve_without_left_out_points(documents):
    swept, partial = documents("mp", sample("sweep"), sample("left-out"))
    assert len(swept["volumes"]) == 11 and min(swept["energies"]) == pytest.approx(E0, abs=1e-4)
    assert len(partial["volumes"]) == 8
    assert partial["eos_workflows"]["warnings"] == ["points_not_used"]


def test_what_a_format_cannot_hold_is_accounted_for(tmp_path):
    summary = export_results(map(sample, KINDS), tmp_path / "mp.jsonl", "mp")
    assert {code: group.examples for code, group in summary.left_out.items()} == {
        "no_energies": ["pressures"],
        "per_cell": ["per-cell"],
        "too_few_points": ["too-few", "empty"],
        "sweep_at_one_volume": ["one-volume"],
    }
    assert summary.written == len(KINDS) - 5


def test_a_good_file_outlives_an_interrupted_or_empty_export(tmp_path):
    def interrupted():
        yield from [sample("plain")] * 20
        raise KeyboardInterrupt

    path = tmp_path / "out.jsonl"
    path.write_text("good")
    with pytest.raises(KeyboardInterrupt):
        export_results(interrupted(), path)
    assert export_results([sample("empty")], path, "mp").written == 0
    assert path.read_text() == "good" and list(tmp_path.iterdir()) == [path]


def test_links_permissions_and_pipes_are_kept(tmp_path):
    target, link, pipe = (tmp_path / f"{name}.csv" for name in ("target", "link", "pipe"))
    target.touch(0o600)
    link.symlink_to(target)
    export_results([sample("plain")], link)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600
    os.mkfifo(pipe)
    writer = threading.Thread(target=export_results, args=([sample("plain")], pipe))
    writer.start()
    assert pipe.read_bytes() == target.read_bytes()
    writer.join()


def test_memory_does_not_grow_with_the_number_of_results(tmp_path):
    def peak(count):
        results = (changed(plain, name=f"{HOSTILE}{n}") for n in range(count))
        tracemalloc.start()
        export_results(results, tmp_path / "out.jsonl")
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    plain = sample("plain")
    assert peak(300) < 1.5 * peak(10)


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [
        ("out.xlsx", None, "name a format"),
        ("out.jsonl", "emet", "Did you mean 'emmet'"),
        ("out.csv", "mp", r"end it in \.jsonl"),
        ("", "csv", "is a folder"),
    ],
)
def test_refusals(name, format, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export_results([sample("plain")], tmp_path / name, format)
