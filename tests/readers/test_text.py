import bz2
import gzip
import lzma

import pytest

from eos_workflows.errors import InputError
from eos_workflows.readers.text import MEGABYTE, read_text

TEXT = "V (Å^3)  E (eV)\n8.0 -4.65\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "file").write_bytes(data)
        return tmp_path / "file"

    return save


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252 latin-1 mac_roman cp437".split(),  # noqa: SIM905
)
def test_encodings_and_line_ends(saved, encoding, line_end):
    assert read_text(saved(TEXT.replace("\n", line_end).encode(encoding))) == TEXT


@pytest.mark.parametrize(
    ("encoding", "title"),
    [
        ("cp1251", "Зависимость полной энергии кристалла от объёма элементарной ячейки"),
        ("shift_jis", "単位格子の体積と全エネルギーの関係を計算した結果です"),
    ],
)
def test_code_pages_of_other_scripts(saved, encoding, title):
    text = f"# {title}\n8.0 -4.65\n"
    assert read_text(saved(text.encode(encoding))) == text


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression_is_told_by_content(saved, module):
    packed = module.compress(TEXT.encode() * 50)
    assert read_text(saved(packed)) == TEXT * 50
    with pytest.raises(InputError, match="cut-off or damaged"):
        read_text(saved(packed[:-12]))


def test_the_limit_counts_unpacked_bytes(saved):
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_text(saved(gzip.compress(b"1" * 3 * MEGABYTE)), MEGABYTE)


def test_other_things_than_text(saved, tmp_path):
    for path, cause in [
        (saved(b"\x89PNG\r\n\x00\x00\x00\rIHDR" + bytes(range(256))), "not a text file"),
        (tmp_path, "is a folder"),
        (tmp_path / "absent", "does not exist"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(path)
