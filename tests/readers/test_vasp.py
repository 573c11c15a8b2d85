import bz2
import gzip
import json
import lzma
import re
import shutil
import tracemalloc
from dataclasses import replace

import pytest

from eos_workflows.errors import InputError
from eos_workflows.readers import text
from eos_workflows.readers.fit_files import fit_files
from eos_workflows.readers.vasp import read_run
from eos_workflows.readers.vasp.folders import find_runs
from eos_workflows.readers.vasp.many_runs import read_runs
from eos_workflows.readers.vasp.runs import load_run

CU = "vasp_series/Cu_fcc_phonopy"
REFUSED = {
    "vasp_odd/truncated_relax": "unfinished",
    "vasp_odd/electronic_unconverged": "electronic_unconverged",
    "vasp_odd/ionic_unconverged": "ionic_unconverged",
    "vasp_odd/overflow_stars": "electronic_unconverged",
}


@pytest.fixture
def copper(shared_data, tmp_path):
    """A copy of the series, unpacked."""
    for source in (shared_data / CU).iterdir():
        write(tmp_path / "Cu" / source.name / "vasprun.xml", content(source / "vasprun.xml.gz"))
    return tmp_path / "Cu"


def content(path):
    return text.read_text(path)


def write(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(body)
    return path.parent


def edit(path, pattern, replacement):
    body, count = re.subn(pattern, replacement, path.read_text(), flags=re.S)
    assert count
    path.write_text(body)


def warning(result, code):
    return next(notice.message for notice in result.warnings if notice.code == code)


def failures(result):
    return {point.label: point.failure for point in result.points if not point.used}


def test_every_run_from_each_of_its_files(shared_data):
    checked = 0
    for name, truth in json.loads((shared_data / "truth.json").read_text()).items():
        for files in find_runs(shared_data / name):
            runs = truth["runs"]
            key = files.variant or files.folder.name
            true = runs.get(key) or runs.get(".") or runs["relax2"]
            ways = [files]
            if files.vasprun and files.outcar:
                ways += [replace(files, vasprun=None), replace(files, outcar=None)]
            for way in ways:
                point, n = load_run(way).point, true["natoms"]
                assert (point.failure, point.used) == (REFUSED.get(name), name not in REFUSED), way
                checked += 1
                if point.failure == "unfinished":
                    continue
                assert point.natoms == n
                assert (point.volume * n, point.energy * n, point.free_energy * n) == pytest.approx(
                    (true["volume_A3"], true["e_sigma0_eV"], true["free_energy_eV"]), abs=1e-6
                ), way
                pressure = None if point.pressure is None else point.pressure * 10
                assert pressure == pytest.approx(true["pressure_kbar"], abs=0.006), way
    assert checked > 90


@pytest.mark.parametrize(
    ("series", "formula", "v0", "b0", "b0_prime", "left_out"),
    [
        ("Cu_fcc_phonopy", "Cu", 11.3461, 167.06, 4.980, {}),
        ("Al_fcc_dfttk", "Al", 16.5255, 77.93, 4.613, {}),
        ("Fe3Pt_magnetic_dfttk", "Fe3Pt", 12.8034, 162.79, 4.188, {}),
        ("Si_atomate_partial", "Si", 20.4342, 88.54, 4.324, {"1": "volume_relaxed"}),
    ],
)
def test_real_series(shared_data, series, formula, v0, b0, b0_prime, left_out):
    result = fit_files(shared_data / "vasp_series" / series)
    fit = result.fit
    assert (round(fit.v0, 4), round(fit.b0, 2), round(fit.b0_prime, 3)) == (v0, b0, b0_prime)
    assert (result.formula, failures(result)) == (formula, left_out)
    assert not [notice for notice in result.warnings if notice.code.startswith("mixed")]


@pytest.mark.parametrize(
    ("sweep", "correction", "steps"),
    [
        ("Al_encut_dfttk", "cutoff", 12),
        ("Si_encut_aiida", "cutoff", 5),
        ("Al_kpoints_dfttk", "kpoints", 7),
    ],
)
def test_sweeps_reach_the_analysis(shared_data, sweep, correction, steps):
    result = fit_files(shared_data / "vasp_sweeps" / sweep)
    assert len(result.corrections[correction].steps) == steps


def test_settings(shared_data):
    run = read_run(shared_data / CU / "vol_00").settings
    assert (run.cutoff, run.kpoint_mesh, run.functional) == (480, (16, 16, 16), "PBEsol")
    assert (run.smearing_scheme, run.smearing_order, run.smearing) == ("methfessel_paxton", 1, 0.2)
    assert (run.potentials, run.code_version) == ({"Cu": "PAW_PBE Cu_pv 06Sep2000"}, "5.4.4")
    assert (
        read_run(shared_data / "vasp_odd/fermi_smearing").settings.smearing_scheme == "fermi_dirac"
    )
    iron = read_run(shared_data / "vasp_series/Fe3Pt_magnetic_dfttk/vol_0")
    assert (iron.settings.smearing_scheme, iron.settings.smearing) == ("tetrahedron", None)
    assert iron.structure.elements == ["Fe"] * 9 + ["Pt"] * 3
    assert iron.magnetic_moment * 12 == pytest.approx(2.9567, abs=2e-4)  # From its OSZICAR.


def test_both_files_give_one_stress_and_structure(shared_data):
    (files,) = find_runs(shared_data / "vasp_odd/ionic_unconverged")
    xml, outcar = (load_run(replace(files, **{k: None})).point for k in ("outcar", "vasprun"))
    in_kbar = [22.93383, -7.62320, 22.05087, 13.72005, -79.17887, 18.41398]
    for point in (xml, outcar):
        assert point.stress == pytest.approx([-0.1 * s for s in in_kbar], abs=1e-5)
    for one, other in zip(xml.structure.positions, outcar.structure.positions, strict=True):
        assert one == pytest.approx(other, abs=1e-5)


def test_moment_from_the_occupations(shared_data, tmp_path):
    xml = content(shared_data / "vasp_series/Si_atomate_partial/2/vasprun.xml.gz")
    up, mark, down = xml.partition('<set comment="spin 2">')
    down, end, rest = down.partition("</eigenvalues>")
    emptied = re.sub(r"(<r> *\S+) +\S+ </r>", r"\1 0.0 </r>", down)
    folder = write(tmp_path / "vasprun.xml", up + mark + emptied + end + rest)
    assert read_run(folder).magnetic_moment == pytest.approx(2, abs=0.01)


def test_outcar_of_other_kinds(shared_data, tmp_path):
    original = content(shared_data / "vasp_odd/vasp5_energy_swap_vdw/OUTCAR.gz")
    expected = read_run(write(tmp_path / "OUTCAR", original))
    # VASP 4 prints the energy before the stress and the forces.
    start, middle = original.rindex("  FORCE on cell"), original.rindex("  FREE ENERGIE")
    end = original.index("\n", original.rindex("sigma->0")) + 1
    old = original[:start] + original[middle:end] + original[start:middle] + original[end:]
    assert read_run(write(tmp_path / "OUTCAR", old.replace("\n", "\r\n"))) == expected

    hubbard = "".join(
        f"   for each species LDAU{tag} = {value}\n"
        for tag, value in zip("LUJ", (2, 5.0, 1.0), strict=True)
    )
    write(
        tmp_path / "OUTCAR", original.replace(" Exchange correlation tr", hubbard + " Exchange c")
    )
    write(tmp_path / "INCAR", "sigma = 0.204 ! OUTCAR says 0.20\nENCUT = 600\n")
    run = read_run(tmp_path).settings
    assert (run.hubbard_u, run.smearing, run.cutoff) == ({"Cu": 4}, 0.204, 295.4)


def test_damaged_runs_are_named_and_the_rest_fitted(copper):
    cut = copper / "vol_03/vasprun.xml"
    cut.write_text(cut.read_text()[: cut.stat().st_size // 2])
    edit(copper / "vol_07/vasprun.xml", r'^(.*"e_fr_energy">)[^<]*', r"\1****************")
    result = fit_files(copper)
    assert failures(result) == {"vol_03": "unfinished", "vol_07": "energy_overflow"}
    assert len(result.curve_points) == 9
    assert result.fit.b0 == pytest.approx(167.06, rel=0.01)
    assert all(name in warning(result, "points_not_used") for name in ("vol_03", "vol_07"))


@pytest.mark.parametrize(
    ("pattern", "replacement", "failure"),
    [
        (r'^(.*"e_0_energy">)[^<]*', r"\1********", "energy_overflow"),
        (r'("IBRION">)[^<]*', r"\1 6", "not_ground_state"),
        (r'("ICHARG">)[^<]*', r"\1 11", "not_ground_state"),
        ("<atominfo>", "<atominfo", "unreadable"),
        (r'("SYSTEM">)', r"\1 R&D <1>", None),
        (r'("NBANDS">)[^<]*', r"\1******", None),
    ],
)
def test_verdicts(shared_data, tmp_path, pattern, replacement, failure):
    write(tmp_path / "vasprun.xml", content(shared_data / CU / "vol_00/vasprun.xml.gz"))
    edit(tmp_path / "vasprun.xml", pattern, replacement)
    assert read_run(tmp_path).failure == failure


def test_a_relaxation_that_was_stopped_early(shared_data, tmp_path):
    write(
        tmp_path / "vasprun.xml", content(shared_data / "vasp_odd/no_stress_isif0/vasprun.xml.gz")
    )
    edit(tmp_path / "vasprun.xml", r'("EDIFFG">)[^<]*', r"\1 -0.00001")
    assert read_run(tmp_path).failure == "ionic_unconverged"


@pytest.mark.parametrize(("module", "suffix"), [(gzip, "gz"), (bz2, "bz2"), (lzma, "xz")])
def test_archives_and_chunk_borders(shared_data, tmp_path, monkeypatch, module, suffix):
    source = shared_data / "vasp_odd/converged_on_last_step"
    expected = read_run(source)
    for name, path in (("vasprun.xml", "vasprun.xml"), ("OUTCAR", "OUTCAR.gz")):
        packed = module.compress(content(source / path).encode())
        (tmp_path / f"{name}.{suffix}").write_bytes(packed)
    monkeypatch.setattr(text, "MEGABYTE", 7)
    point = read_run(tmp_path)
    assert (point.used, point.energy, point.stress) == (True, expected.energy, expected.stress)
    monkeypatch.undo()
    (tmp_path / f"vasprun.xml.{suffix}").write_bytes(packed[:200])
    assert read_run(tmp_path).failure == "unfinished"


def test_memory_does_not_follow_the_size_of_the_file(shared_data, tmp_path):
    xml = content(shared_data / CU / "vol_00/vasprun.xml.gz")
    expected = read_run(shared_data / CU / "vol_00").energy
    write(tmp_path / "vasprun.xml", xml.replace("</dos>", "<r> 0 1 </r>\n" * 4_000_000 + "</dos>"))
    tracemalloc.start()
    energy, peak = read_run(tmp_path).energy, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert energy == expected
    assert peak < (tmp_path / "vasprun.xml").stat().st_size / 5


@pytest.mark.parametrize(
    ("pattern", "replacement", "code"),
    [
        (r'("EN(?:CUT|MAX)">)[^<]*', r"\1 520", "mixed_cutoff"),
        (r'("SIGMA">)[^<]*', r"\1 0.1", "mixed_smearing"),
        (r'("divisions">)[^<]*', r"\1 12 12 12", "mixed_kpoints"),
        (r'("GGA">)[^<]*', r"\1PE", "mixed_functional"),
        ("Cu_pv 06Sep2000", "Cu 22Jun2005", "mixed_potentials"),
        (r'("LDAU">)[^<]*</i>', r'\1 T</i><v name="LDAUU"> 4.0</v>', "mixed_hubbard_u"),
        (r'("LASPH">)[^<]*', r"\1 T", "mixed_incar"),
    ],
)
def test_a_run_with_other_settings_is_named(copper, pattern, replacement, code):
    edit(copper / "vol_04/vasprun.xml", pattern, replacement)
    assert "in vol_04;" in warning(fit_files(copper), code)


def test_materials_are_not_merged(copper, shared_data):
    shutil.copytree(shared_data / "vasp_series/Al_fcc_dfttk/vol_0", copper / "aluminium")
    # Two of the four atoms are moved off the face centres.
    polymorph = r"(<v> +0\.50000000 +0\.\d0000000 +0\.)\d0000000 </v>"
    edit(copper / "vol_00/vasprun.xml", polymorph, r"\g<1>25 </v>")
    assert failures(fit_files(copper)) == dict.fromkeys(["aluminium", "vol_00"], "other_material")
    for number in (2, 4, 6):
        edit(copper / f"vol_0{number}/vasprun.xml", polymorph, r"\g<1>25 </v>")
    with pytest.raises(InputError, match=r"3 different materials: Cu Fm-3m .*Cu P.* \(vol_00, "):
        fit_files(copper)


def test_a_slight_distortion_is_the_same_material(copper):
    edit(copper / "vol_00/vasprun.xml", r"0\.50000000( +0\.50000000 +0\.0+ </v>)", r"0.51\1")
    result = fit_files(copper)
    assert result.points[0].space_group != 225
    assert not failures(result)


def test_task_documents_and_cells_of_different_size(shared_data, tmp_path):
    paths = sorted((shared_data / "vasp_series/Si_atomate_partial").glob("*/task.json"))
    tasks = [json.loads(path.read_text()) for path in paths]
    doubled, pruned = (task["calcs_reversed"][0]["output"] for task in tasks[:2])
    doubled["ionic_steps"] = pruned["ionic_steps"] = None
    doubled["energy"] *= 2
    cell = doubled["structure"]
    cell["lattice"]["matrix"][2] = [2 * x for x in cell["lattice"]["matrix"][2]]
    cell["sites"] = [
        site | {"abc": [*site["abc"][:2], (site["abc"][2] + shift) / 2]}
        for site in cell["sites"]
        for shift in (0, 1)
    ]
    write(tmp_path / "dump.json", "\n".join(map(json.dumps, tasks)))
    dump, files = fit_files(tmp_path / "dump.json"), fit_files(paths)
    assert [point.natoms for point in dump.points] == [4, 2, 2, 2]
    assert (dump.fit.v0, dump.fit.b0) == pytest.approx((files.fit.v0, files.fit.b0))


def test_flat_folders_restarts_and_lists(copper, tmp_path):
    flat = tmp_path / "flat"
    for run in copper.iterdir():
        write(flat / f"vasprun.xml-{run.name[-2:]}", content(run / "vasprun.xml"))
    shutil.copy(copper / "vol_01/vasprun.xml", copper / "vol_01/vasprun.xml.1")
    write(copper / "vol_11/INCAR", "")
    write(copper / "job.sh", "")
    listed = fit_files([*sorted(copper.iterdir()), copper / "vol_02/../vol_02"])
    assert failures(listed) == {"vol_01/vasprun.xml.1": "superseded", "vol_11": "no_output"}
    assert "job.sh" in warning(listed, "not_a_run")
    assert listed.id == fit_files(flat).id == fit_files(flat.iterdir()).id


def test_workers_change_nothing(copper):
    calls = []
    parallel = read_runs(find_runs(copper), 2, lambda *call: calls.append(call))
    assert parallel == read_runs(find_runs(copper), 1)
    assert calls == [(done, 11) for done in range(1, 12)]


@pytest.mark.parametrize(
    ("files", "runs"),
    [
        ("OUTCAR.relax1.gz OUTCAR.relax2.gz OUTCAR.orig", "OUTCAR.relax2.gz"),
        ("OUTCAR.relax2 OUTCAR.relax10", "OUTCAR.relax10"),
        ("OUTCAR.1relax OUTCAR.2relax OUTCAR.3static", "OUTCAR.3static"),
        ("OUTCAR.precondition OUTCAR.relax2 OUTCAR.static", "OUTCAR.static"),
        ("vasprun.xml.relax1 OUTCAR.relax1 OUTCAR", "OUTCAR"),
        ("OUTCAR.400.gz OUTCAR.1000.gz", "OUTCAR.400.gz OUTCAR.1000.gz"),
        ("OUTCAR.400.relax1 OUTCAR.400.relax2 OUTCAR.520", "OUTCAR.400.relax2 OUTCAR.520"),
        ("OUTCAR_3.8_static OUTCAR_3.9_static", "OUTCAR_3.8_static OUTCAR_3.9_static"),
        ("OUTCAR_-0.02 OUTCAR_0.02", "OUTCAR_0.02 OUTCAR_-0.02"),
        ("static_1/OUTCAR static_2/OUTCAR", "static_1/OUTCAR static_2/OUTCAR"),
        ("a/OUTCAR a/relax1/OUTCAR a/bands/OUTCAR", "a/OUTCAR"),
        ("OUTCAR relax1/OUTCAR relax2/OUTCAR", "OUTCAR"),
        ("OUTCAR v1/OUTCAR", "OUTCAR v1/OUTCAR"),
        ("a/relax/OUTCAR a/static/OUTCAR", "a/static/OUTCAR"),
        (
            "v_1_relax/OUTCAR v_1_static/OUTCAR v_2_static/OUTCAR",
            "v_1_static/OUTCAR v_2_static/OUTCAR",
        ),
    ],
)
def test_stages_are_told_from_runs(tmp_path, files, runs):
    for name in files.split():
        write(tmp_path / name, "")
    (tmp_path / "loop").symlink_to(tmp_path)
    assert [str(run.main.relative_to(tmp_path)) for run in find_runs(tmp_path)] == runs.split()
