import re

import pytest

from eos_workflows.documents.point import RunSettings
from eos_workflows.eos import FORMS
from eos_workflows.readers.fit_files import fit_files
from eos_workflows.report.methods import Methods
from tests.report.samples import KINDS, changed, points, result, sample


def test_paragraph_gives_what_ran_and_not_what_was_asked():
    asked = {
        "engine": {"type": "vasp", "incar": {"ENCUT": 999}},
        "relax": {"at_each_volume": "shape"},
    }
    methods = Methods(changed(sample("plain"), settings=asked))
    for fact in (
        "VASP 6.4.2 [1]",
        "PBE [2]",
        "Cu_pv",
        "520 eV",
        "12×12×12",
        "Gaussian smearing of 0.05 eV",
    ):
        assert fact in methods.text
    assert "11 volumes from 10.2 to 13.8 Å³/atom" in methods.text and "cell's shape" in methods.text
    assert "999" not in methods.text
    number = int(re.search(r"Birch-Murnaghan equation of state \[(\d+)", methods.text)[1])
    assert "Birch, Phys. Rev. 71, 809" in methods.papers[number - 1].reference


def test_settings_that_differ_are_not_hidden():
    given = points()[:5] + points(settings={"kpoint_mesh": (10, 10, 10)})[5:]
    assert "12×12×12 and 10×10×10 (differing" in Methods(result("mixed", given)).text


def test_sweep_and_its_outcome():
    text = Methods(sample("sweep")).text
    assert "300 eV, 400 eV, 500 eV, 650 eV and 800 eV" in text and "to infinite cutoff" in text


def test_table_claims_no_code():
    methods = Methods(sample("pressures"))
    assert methods.text.startswith("Pressures at 12 volumes")
    assert "weighted least squares, with B0′ = 4.8 held fixed" in methods.text
    assert len(methods.papers) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_every_paper_is_cited_in_order(kind):
    methods = Methods(sample(kind))
    cited = re.findall(r"\d+", " ".join(re.findall(r" \[([\d, ]+)\]", methods.text)))
    assert [int(n) for n in dict.fromkeys(cited)] == list(range(1, len(methods.papers) + 1))
    assert "None" not in methods.text


@pytest.mark.parametrize("form", FORMS)
def test_every_form_has_a_name_in_prose(form):
    plain = sample("per-cell")
    text = Methods(changed(plain, fit=changed(plain.fit, form=form))).text
    assert not re.search(r"_|\dth|\dnd", re.search("fitted with the (.*) equation", text)[1], re.I)


def test_real_vasp_runs(shared_data):
    text = Methods(fit_files(shared_data / "vasp_series" / "Fe3Pt_magnetic_dfttk")).text
    assert (
        "VASP" in text and "for Fe" in text and "for Pt" in text and "were spin-polarised" in text
    )


def test_a_potential_is_named_with_its_model_and_force_tolerance():
    engine = {"type": "ase", "calculator": "chgnet", "kwargs": {"model": "0.3.0"}, "fmax": 0.002}
    given = [
        changed(point, settings=RunSettings(code="chgnet", code_version="0.4.2"))
        for point in points()
    ]
    found = result("ml", given, settings={"engine": engine, "relax": {"initial": True}})
    methods = Methods(found)
    assert "CHGNet [1] (model = 0.3.0, package version 0.4.2)" in methods.text
    assert "Deng" in methods.papers[0].reference and "0.002 eV/Å" in methods.text
    assert "FireWorks" not in methods.text
    assert "FireWorks" in Methods(changed(found, fw_ids=[1])).text
