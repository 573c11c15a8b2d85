"""Runs of which only OSZICAR and CONTCAR are left."""

import pytest

from eos_workflows import fit_files
from tests.readers.curve import VOLUMES, assert_right, failures, oszicar, poscar, write

VOLUME = VOLUMES[2]
PV = 50 * VOLUME / 1602.177


@pytest.fixture
def folders(tmp_path):
    for number, volume in enumerate(VOLUMES):
        write(tmp_path / f"vol_{90 + number}/OSZICAR", oszicar(volume, steps=2))
        write(tmp_path / f"vol_{90 + number}/CONTCAR", poscar(volume))
    return tmp_path


def test_volumes_come_from_the_cells(folders):
    write(folders / "OSZICAR_all.txt", oszicar(VOLUME))
    assert_right(fit_files(folders))
    assert_right(fit_files(folders.glob("*/OSZICAR")))


@pytest.mark.parametrize(
    ("files", "failure"),
    [
        ({"OSZICAR": oszicar(VOLUME), "CONTCAR": "", "POSCAR": poscar(VOLUME)}, None),
        ({"OSZICAR": oszicar(VOLUME, excess=PV), "INCAR": "PSTRESS = 50"}, None),
        ({"OSZICAR": oszicar(VOLUME, iterations=60), "INCAR": "nelm=99"}, None),
        ({"OSZICAR": oszicar(VOLUME, iterations=60)}, "electronic_unconverged"),
        ({"OSZICAR": oszicar(VOLUME, steps=2)[:-60]}, "unfinished"),
        ({"OSZICAR": oszicar(VOLUME, steps=2).replace("F=", "T= 9. F=")}, "not_ground_state"),
        ({"INCAR": "NSW = 2; IBRION = 2"}, "ionic_unconverged"),
        ({"CONTCAR": "", "POSCAR": poscar(VOLUME)}, "unreadable"),
        ({"CONTCAR": "Al\n1\n"}, "unreadable"),
        ({"POSCAR": poscar(20)}, "volume_relaxed"),
    ],
)
def test_verdicts(folders, files, failure):
    for name, text in files.items():
        write(folders / "vol_92" / name, text)
    result = fit_files(folders)
    assert failures(result) == ({"vol_92": failure} if failure else {})
    assert_right(result, codes=["points_not_used"] if failure else [])
