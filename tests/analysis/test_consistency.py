from eos_workflows.analysis.consistency import check_consistency
from eos_workflows.documents.point import Point, RunSettings


def points(*settings, natoms=(1, 1, 1)):
    return [
        Point(label=label, natoms=n, settings=RunSettings(**given))
        for label, n, given in zip("abc", natoms, settings, strict=True)
    ]


def test_the_odd_run_is_named():
    (notice,) = check_consistency(points({"cutoff": 400}, {"cutoff": 520}, {"cutoff": 520}))
    assert notice.code == "mixed_cutoff"
    assert "400 eV in a; against 520 eV in b, c" in notice.message


def test_unknown_and_rounded_settings_are_not_different():
    assert check_consistency(points({"cutoff": 295.446}, {"cutoff": 295.4}, {})) == []


def test_no_u_differs_from_a_u():
    found = check_consistency(points({"hubbard_u": {}}, {"hubbard_u": {"Ni": 6.2}}, {}))
    assert [notice.code for notice in found] == ["mixed_hubbard_u"]


def test_meshes_of_different_cells_are_compared_by_density():
    fine, coarse = {"kpoint_mesh": (8, 8, 8)}, {"kpoint_mesh": (4, 4, 4)}
    assert check_consistency(points(fine, fine, coarse, natoms=(1, 1, 8))) == []
    assert check_consistency(points(fine, fine, fine, natoms=(1, 1, 8)))[0].code == "mixed_kpoints"
