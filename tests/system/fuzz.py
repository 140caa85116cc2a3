"""Fuzz the parsers that we wrote: WAV chunks, Ogg pages, timecodes and label files.

It needs `pip install atheris`, and takes libFuzzer's options, such as `-max_total_time=600`.
"""

import inspect
import io
import logging
import sys
import tempfile
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import atheris

from lightning_sep.audio import metadata, ogg, riff
from lightning_sep.audio.labels import audacity, cells, reading, tables, textgrid
from lightning_sep.errors import InputError

CHUNKS = [(b"bext", bytes(8)), (b"LIST", b"INFO")]
SEEDS = [
    riff.header_bytes(8000, 3, 16, 11, CHUNKS, 2) + bytes(12) + riff.packed(CHUNKS[1]),
    riff.header_bytes(8000, 1, 32, 0, [], 2**31) + bytes(12),
    (b"OggS\0\2" + bytes(20) + b"\1\2ab") * 2 + b"OggS\0\4" + bytes(21),
    b"01:02:03;04",
    b"1,5\t2\tdog\r\n\\\t100\t900\r\n",
    b"Begin Time (s)\tEnd Time (s)\tChannel\tBegin File\tLow Freq (Hz)\n1\t2\t1\ta\t5\n",
    b'Begin Time (s),End Time (s),Annotation\n1,2,"owl"\n',
    b'"ooTextFile" "TextGrid" 0 9 <exists> 1 "IntervalTier" "a" 0 9 1 0 1,800.5 "owl"',
]


def parse(data: bytes, scratch: Path) -> None:
    if header := riff.read_header(io.BytesIO(data)):
        assert 0 <= header.held_bytes <= len(data)
        kept = metadata.Metadata({}, header.channel_mask, header.chunks).wav_chunks()
        again = riff.read_header(io.BytesIO(riff.header_bytes(8000, 1, 16, 0, kept[:100], 0)))
        assert again
        assert again.chunks == kept[:100]
    assert all(0 <= start <= len(data) for start in ogg.link_starts(data))
    ogg.is_whole(data)
    metadata.timecode_seconds(data.decode("latin-1"), Fraction(30_000, 1001))
    scratch.write_bytes(data)
    with suppress(InputError):
        assert all(0 <= label.start <= label.end for label in reading.read_labels(scratch))


if __name__ == "__main__":
    logging.disable()
    for module in (metadata, ogg, riff, audacity, cells, reading, tables, textgrid):
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                atheris.instrument_func(function)
    with tempfile.TemporaryDirectory() as folder:
        (corpus := Path(folder, "corpus")).mkdir()
        for index, seed in enumerate(SEEDS):
            (corpus / str(index)).write_bytes(seed)
        atheris.Setup([*sys.argv, str(corpus)], lambda data: parse(data, Path(folder, "a.txt")))
        atheris.Fuzz()
