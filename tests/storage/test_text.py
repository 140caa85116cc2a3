"""Text files open with the same text in every encoding that editors and spreadsheets save."""

import codecs
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from lightning_sep import InputError
from lightning_sep.storage.text import read_text
from tests.signals import noise, save

UNICODE = [(b"", name) for name in ("utf-8", "utf-8-sig", "utf-16-le", "utf-16-be")]
UNICODE += [(codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be")]
UNICODE += [(codecs.BOM_UTF32_LE, "utf-32-le"), (codecs.BOM_UTF32_BE, "utf-32-be")]
WESTERN = ["dog", "Mésange", "Mésange à tête noire", "Größe", "niño", "É", "œuf", "“call” n°2"]
WESTERN += ["µPa", "ÄÖÜ", "±3 €"]
OTHER_SCRIPTS = ["Синица", "シジュウカラ", "大山雀", "čížek", "🐦"]
LINES = ["{0:f}\t{0:f}\t{1}", "{0:g};{0:g};{1}", "name{0:g}: {1}  # coding: latin-1"]


@given(
    st.lists(
        st.tuples(st.integers(0, 9999), st.sampled_from(WESTERN + OTHER_SCRIPTS)),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(LINES),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", "\x1a"]),
)
@example([(12, "µPa")], LINES[1], "\n", "")
@example([(8, "É")], LINES[1], "\n", "")
@example([(12, "Mésange")], LINES[0], "\r\n", "")
@example([(12, "niño"), (80, "Größe")] * 100, LINES[1], "\n", "\x1a")
def test_a_file_has_the_same_text_in_every_encoding(rows, line, newline, ending):
    text = "".join(line.format(eighths / 8, label) + newline for eighths, label in rows)
    is_western = all(label in WESTERN for _, label in rows)
    for mark, encoding in UNICODE + [(b"", "cp1252")] * is_western:
        Path("a.txt").write_bytes(mark + (text + ending).encode(encoding))
        assert read_text(Path("a.txt")) == text, encoding


@pytest.mark.parametrize("content", [b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, b"\x1a"])
def test_an_empty_file_has_no_text(content):
    Path("a.txt").write_bytes(content)
    assert read_text(Path("a.txt")) == ""


def test_only_a_file_that_is_not_unicode_gets_a_warning(caplog):
    for encoding in ("utf-8", "cp1252"):
        Path(f"{encoding}.txt").write_text("1.5\t2.5\tMésange\n", encoding)
        read_text(Path(f"{encoding}.txt"))
    assert [message.partition(":")[0] for message in caplog.messages] == ["cp1252.txt"]


@pytest.mark.parametrize("level", [0, 0.1])
def test_audio_is_not_text(level):
    with pytest.raises(InputError, match=r"a\.wav: is not a text file"):
        read_text(save(Path("a.wav"), noise(800, level=level)))
