"""Stems go back where they came from."""

import struct
from fractions import Fraction
from pathlib import Path

import av
import pytest
import soundfile
import torch

from lightning_sep.audio import riff
from lightning_sep.audio.metadata import timecode_seconds
from lightning_sep.audio.read import open_file
from lightning_sep.storage import files
from tests.media import RATE, beeps, onsets, picture_packets, video
from tests.signals import bursts, noise, read, read_stems, save, snr, tone

EVEN_SHARE = ("-o", "out", "--method", "mixture")


def tags_of(path):
    with av.open(str(path)) as container:
        found = container.metadata | container.streams.audio[0].metadata
        return {key.lower(): text for key, text in found.items()}


@pytest.mark.parametrize("format", ["wav", "wav24", "flac", "mp3", "opus"])
def test_a_broadcast_wavs_timecode_and_tags_are_kept(command, format):
    tags = {"title": "Take é", "comment": "site 7", "time_reference": "288000000"}
    with av.open("a.wav", "w", options={"write_bext": "1"}) as container:
        container.metadata.update(tags)
        stream = container.add_stream("pcm_s16le", RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(noise(1, 4800).numpy(), "fltp", "mono")
        frame.sample_rate = RATE
        container.mux([*stream.encode(frame), *stream.encode(None)])
    assert command("separate", "a.wav", *EVEN_SHARE, "--format", format).code == 0
    assert tags.items() <= tags_of(next(Path("out/a").iterdir())).items()


def test_a_recorders_own_chunks_are_copied(command):
    chunks = [(b"iXML", b"<BWFXML><SCENE>12</SCENE></BWFXML>"), (b"guan", b"GUANO|Version:1.0")]
    Path("a.wav").write_bytes(
        riff.header_bytes(8000, 1, 32, 0, chunks, 99) + noise(99).numpy().tobytes()
    )
    command("separate", "a.wav", *EVEN_SHARE)
    assert all(riff.packed(chunk) in Path("out/a/source2.wav").read_bytes() for chunk in chunks)


def test_a_videos_timecode_and_title_go_into_the_stems(command):
    video(Path("a.mov"), [beeps(0.4, [0])], tags={"timecode": "01:02:03:05", "title": "Dusk"})
    command("separate", "a.mov", *EVEN_SHARE)
    tags = tags_of("out/a/source1.wav")
    assert (tags["title"], int(tags["time_reference"])) == ("Dusk", 3723.2 * RATE)


def test_drop_frame_timecode_keeps_to_the_clock():
    ntsc = Fraction(30_000, 1001)
    assert timecode_seconds("01:00:00;00", ntsc) * ntsc == 107_892
    assert timecode_seconds("01:00:00:00", ntsc) == Fraction("3603.6")


@pytest.mark.parametrize("format", ["wav", "wav16", "flac"])
@pytest.mark.parametrize(("mask", "layout"), [(0x0B, "2.1"), (0x60F, "5.1(side)"), (0x107, "4.0")])
def test_the_channel_layout_is_kept(command, format, mask, layout):
    samples = noise(mask.bit_count(), 500)
    header = riff.header_bytes(8000, len(samples), 32, mask, [], 500)
    Path("a.wav").write_bytes(header + samples.T.contiguous().numpy().tobytes())
    command("separate", "a.wav", *EVEN_SHARE, "--format", format)
    with av.open(str(stem := next(Path("out/a").iterdir()))) as container:
        assert container.streams.audio[0].layout.name == layout
    assert snr(2 * read(stem)[0], samples) > 60


@pytest.mark.parametrize("bits", [16, 24])
def test_rounded_stems_add_up_to_a_rounded_input_exactly(command, bits):
    save(Path("a.wav"), (tone(440, level=0.9) + bursts()).clamp(-1, 0.99), subtype=f"PCM_{bits}")
    command("separate", "a.wav", "-o", "out", "--method", "hpss", "--format", f"wav{bits}")
    assert soundfile.info("out/a/source1.wav").subtype == f"PCM_{bits}"
    error = read_stems(Path("out/a")).sum(dim=0) - read("a.wav")[0]
    assert error.abs().max() <= (0 if bits == 16 else 2**-22)


@pytest.mark.parametrize(
    ("format", "channels"), [("mp3", 2), ("opus", 1), ("opus", 6), ("opus", 4)]
)
@pytest.mark.parametrize("rate", [8000, 44_100, 96_000])
def test_lossy_stems_keep_their_time_and_their_channels(command, format, channels, rate):
    gains = torch.zeros(channels, 1).index_fill(0, torch.tensor(channels - 1), 1)
    save(Path("a.wav"), gains * beeps(1, [0.3], rate), rate)
    outcome = command("separate", "a.wav", *EVEN_SHARE, "--format", format)
    stem = open_file(Path(f"out/a/source1.{format}"))
    assert stem.read().shape == (channels, pytest.approx(stem.rate, rel=0.002))
    assert onsets(2 * stem.read()[-1:], stem.rate) == pytest.approx([0.3], abs=0.002)
    assert (stem.rate != rate) == ("resampled" in outcome.err)


def test_mp3_refuses_more_than_two_channels(command):
    outcome = command("separate", save(Path("a.wav"), noise(3, 99)), *EVEN_SHARE, "--format", "mp3")
    assert "MP3 holds 2" in outcome.errors[0]


@pytest.mark.parametrize(
    ("suffix", "codec", "late"),
    [
        *[(suffix, "aac", 0.5) for suffix in (".mp4", ".mov", ".mkv", ".mts", ".flv")],
        (".webm", "libopus", 0.5),
        (".mpg", "mp2", 0.5),
        (".avi", "pcm_s16le", 0),
    ],
)
def test_remux_keeps_the_picture_and_puts_the_stem_in_step(command, suffix, codec, late):
    path = video(Path(f"a{suffix}"), [beeps(2, [0.3, 1.5])], codec, late=late)
    assert command("separate", path, *EVEN_SHARE, "--remux", "source2").code == 0
    (copy,) = Path("out/a").glob(f"*{suffix}")
    assert copy.stem == "source2"
    assert picture_packets(copy) == picture_packets(path)
    sound = open_file(copy).read()
    assert sound.abs().max() == pytest.approx(0.25, abs=0.08)
    assert onsets(2 * sound) == pytest.approx([late + 0.3, late + 1.5], abs=0.025)


def test_remux_keeps_a_phones_rotation(command):
    raw = bytearray(video(Path("a.mp4"), [beeps(0.4, [0])]).read_bytes())
    at = raw.index(b"tkhd") + 44
    raw[at : at + 20] = struct.pack(">5i", 0, 1 << 16, 0, -1 << 16, 0)
    Path("a.mp4").write_bytes(raw)
    command("separate", "a.mp4", *EVEN_SHARE, "--remux")
    for path in ("a.mp4", "out/a/source1.mp4", "out/a/source2.mp4"):
        with av.open(path) as container:
            assert next(container.decode(video=0)).rotation == -90


@pytest.mark.parametrize(
    ("name", "stem", "cause"), [("a.wav", [], "no picture"), ("a.mp4", ["dog"], "no stem dog")]
)
def test_remux_is_refused_before_any_work(command, name, stem, cause):
    save(Path("a.wav"), noise(99)), video(Path("a.mp4"), [beeps(0.4, [0])])
    assert cause in command("separate", name, *EVEN_SHARE, "--remux", *stem).errors[0]
    assert not Path("out").exists()


def test_no_library_gets_a_path_as_bytes(command, monkeypatch):
    """On Windows, soundfile would read those in the ANSI code page."""
    seen = []

    def watched(opener):
        return lambda file, *more, **named: seen.append(type(file)) or opener(file, *more, **named)

    monkeypatch.setattr(soundfile, "SoundFile", watched(soundfile.SoundFile))
    monkeypatch.setattr(av, "open", watched(av.open))
    for format in ("wav", "flac"):
        flags = "-o", f"絆{format}", "--method", "mixture", "--format", format
        assert command("separate", save(Path("ű.wav"), noise(99)), *flags).code == 0
    assert seen
    assert bytes not in seen


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_stem_that_a_player_holds_open_is_tried_again_and_then_kept(
    command, monkeypatch, refusals
):
    command("separate", save(Path("a.wav"), noise(99)), *EVEN_SHARE)
    replace, left = Path.replace, iter(range(refusals))

    def as_on_windows(file, target):
        if target.name == "source1.wav" and next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(file, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)
    outcome = command("separate", save(Path("a.wav"), noise(50)), *EVEN_SHARE, "--overwrite")
    new = "source1.wav" if refusals == 2 else "source1.new.wav"
    assert read(Path("out/a", new))[0].shape == read("out/a/source2.wav")[0].shape == (1, 50)
    assert [new in line for line in outcome.errors] == [True] * (refusals == 99)
