"""The reader keeps time, or says why it could not."""

import io
import re
import struct
import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from lightning_sep import InputError
from lightning_sep.audio import ogg, riff
from lightning_sep.audio.read import open_file
from lightning_sep.audio.timeline import Timeline
from tests.media import RATE, beeps, cut, onsets, patched, video
from tests.signals import encode, noise, save, snr, tone

TIMES = [0.3, 1.7, 2.6]
SOUND = beeps(3, TIMES)
TIMED = [(".mkv", "aac"), (".mkv", "flac"), (".webm", "libopus"), (".mp4", "aac"), (".ts", "mp2")]
TIMED += [(".mov", "aac"), (".mts", "ac3"), (".flv", "aac"), (".mpg", "mp2")]


def near(times):
    return pytest.approx(times, abs=0.025)


@settings(max_examples=60)
@given(
    st.sampled_from(TIMED),
    st.sampled_from([0, 0.52, 7]),
    st.integers(0, 1500),
    st.integers(0, 900),
    st.none() | st.integers(40, 90),
)
def test_a_sound_comes_back_at_its_time_in_any_container(
    container, start, late_ms, gap_ms, percent
):
    late, (suffix, codec) = late_ms / 1000, container
    # An MPEG program stream stamps only some of its frames, so it cannot tell where a gap is.
    gaps = [(late + 0.6, late + 0.6 + gap_ms / 1000)] * (suffix != ".mpg")
    with tempfile.TemporaryDirectory() as folder:
        path = video(Path(folder, f"a{suffix}"), [SOUND], codec, start=start, late=late, gaps=gaps)
        audio = open_file(cut(path, (percent or 100) / 100))
        try:
            found = onsets(audio.read())
        except InputError:
            assert percent
            return
    wanted = [late + time for time in TIMES]
    assert found == near(wanted[: len(found)] if percent else wanted)
    if len(found) < 3 and suffix not in (".ts", ".mts", ".mpg"):  # These promise no length.
        assert audio.repairs
    if not percent and late_ms < 20 and not gap_ms:
        assert not audio.repairs


@given(st.lists(st.integers(-300, 3000), min_size=1, max_size=200), st.integers(0, 2**32 - 1))
def test_no_number_of_gaps_and_overlaps_adds_up_to_a_drift(jumps_ms, seed):
    frames, time, random = [], 0.0, np.random.default_rng(seed)
    for jump_ms in jumps_ms:
        time = max(0.0, time + jump_ms / 1000)
        for _ in range(25):
            stamp = round(time + random.uniform(-0.002, 0.002), 3)
            frames.append((stamp, time + np.arange(20)[:, None] / 1000))
            time += 0.02
    placed = np.concatenate(list(Timeline("a", 1000, 0.0).place(frames)))[:, 0]
    assert np.abs(placed - np.arange(len(placed)) / 1000)[placed > 0].max() < 0.016


def test_repairs_get_one_warning_however_often_the_file_is_read(caplog):
    audio = open_file(video(Path("a.mkv"), [SOUND], late=1, gaps=[(1.6, 2.1)]))
    assert audio.read().equal(audio.read())
    (warning,) = caplog.messages
    # FFmpeg's versions differ in whether the encoder's delay counts.
    assert float(re.match(r"a\.mkv: starts (\S+) s late", warning)[1]) == near(1)
    assert "gaps of 0.49 s" in warning


def test_two_joined_transport_streams_each_keep_to_their_picture():
    parts = [video(Path(f"{n}.ts"), [SOUND], "mp2", start=n, late=0.4) for n in (100, 0, 5000)]
    Path("all.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    wanted = [3.4 * part + 0.4 + time for part in range(3) for time in TIMES]
    assert onsets(open_file(Path("all.ts")).read()) == near(wanted)


@pytest.mark.parametrize(("rate", "channels"), [(48_000, 1), (22_050, 2)])
def test_the_links_of_a_chained_ogg_follow_one_another(rate, channels):
    first, second = tone(440, 2, RATE), tone(1000, 2, RATE)
    links = (
        save(Path("1.ogg"), first, RATE),
        save(Path("2.ogg"), tone(1000, 2, rate).repeat(channels, 1), rate),
    )
    Path("a.ogg").write_bytes(b"".join(link.read_bytes() for link in links))
    samples = open_file(Path("a.ogg")).read()[0]
    assert len(samples) == pytest.approx(4 * RATE, abs=0.02 * RATE)
    assert snr(samples[: 2 * RATE], first) > 20
    assert torch.fft.rfft(samples[-RATE:]).abs().argmax() == 1000
    assert samples[-RATE:].std() == pytest.approx(second.std(), rel=0.5)


@pytest.mark.parametrize(("suffix", "codec"), [(".mp3", "mp3"), (".aac", "aac")])
def test_a_change_of_rate_and_channels_is_followed(suffix, codec):
    first = encode(Path(f"1{suffix}"), [beeps(2, [0.5])], codec, RATE)
    second = encode(Path(f"2{suffix}"), [beeps(2, [0.5, 1.5], 32_000).repeat(2, 1)], codec, 32_000)
    (path := Path(f"a{suffix}")).write_bytes(first.read_bytes() + second.read_bytes())
    audio = open_file(path)
    times = onsets(audio.read(), audio.rate)
    assert times == pytest.approx([0.5, 2.5, 3.5], abs=0.15)  # Each encoder adds its delay.
    assert times[2] - times[1] == pytest.approx(1, abs=0.002)
    assert "changes its rate" in " ".join(audio.repairs)


def test_the_default_track_is_read_unless_another_is_asked_for(command):
    video(Path("a.mkv"), [beeps(1, [0.2]), beeps(1, [0.6])], default=1)
    for flags, time in (([], 0.6), (["--audio-track", 1], 0.2)):
        outcome = command("separate", "a.mkv", "-o", time, "--method", "mixture", *flags)
        assert onsets(2 * open_file(Path(f"{time}/a/source1.wav")).read()) == near([time])
        assert ["--audio-track" in note for note in outcome.notes] == [True] * (not flags)
    assert "give 1 to 2" in command("separate", "a.mkv", "-o", "x", "--audio-track", 3).errors[0]


@pytest.mark.parametrize("frames", [96_000, 50_001])
def test_an_m4a_has_the_length_that_it_states(frames):
    path = video(Path("a.m4a"), [noise(1, frames)], picture=False)
    assert open_file(path).read().shape[-1] == pytest.approx(frames, abs=48 * (frames % 48 > 0))


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("stated", [0, 6000, 0xFFFF_FFFF])
def test_a_wav_is_read_past_a_stale_length(subtype, stated):
    path = save(Path("a.wav"), noise(2, 16_000), subtype=subtype)
    whole = open_file(path).read()
    audio = open_file(patched(path, b"data", 4, struct.pack("<I", stated)))
    assert audio.read().equal(whole)
    assert bool(audio.repairs) == (stated < 2**31)  # A writer to a pipe promises nothing.


@pytest.mark.parametrize("after", [b"LIST\4\0\0\0INFO", b"TAG" + bytes(125), bytes(100)])
def test_what_follows_a_wavs_samples_is_not_taken_for_more(after):
    path = save(Path("a.wav"), noise(800))
    path.write_bytes(path.read_bytes() + after)
    audio = open_file(path)
    assert audio.read().shape == (1, 800)
    assert not audio.repairs


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".aiff", ".mp3", ".ogg", ".m4a", ".avi"])
def test_a_cut_download_gives_what_is_there_and_a_warning(suffix):
    path, samples = Path(f"a{suffix}"), noise(1, 4 * RATE)
    if suffix in (".m4a", ".avi"):
        video(path, [samples], "aac" if suffix == ".m4a" else "pcm_s16le", picture=suffix == ".avi")
    else:
        encode(path, [samples], "mp3", RATE) if suffix == ".mp3" else save(path, samples, RATE)
    audio = open_file(cut(path, 0.5))
    assert (seconds := audio.read().shape[-1] / RATE) == pytest.approx(2, abs=0.5)
    assert f"{seconds:.2f} s" in audio.repairs[0]
    stated = r"states 4\.0[0-3] s"  # FFmpeg 7 counts an MP3's padding.
    assert re.search("cut short" if suffix == ".ogg" else stated, audio.repairs[0])


@pytest.mark.parametrize("rate", [384_000, 768_000])
def test_an_ultrasonic_recording_is_separated_whole(command, rate):
    save(Path("bat.wav"), mixture := tone(100_000, 0.05, rate) + noise(rate // 20), rate)
    assert command("separate", "bat.wav", "-o", "out").code == 0
    stems = [open_file(path).read() for path in Path("out/bat").iterdir()]
    torch.testing.assert_close(sum(stems)[0], mixture)


def test_a_header_that_claims_a_year_is_ignored():
    flac = patched(save(Path("a.flac"), noise(8000)), b"fLaC", 22, b"\xff" * 4)
    wav = Path("a.wav")
    wav.write_bytes(riff.header_bytes(8000, 1, 32, 0, [], 8000 * 86_400 * 365) + bytes(32_000))
    for audio in map(open_file, (flac, wav)):
        assert audio.read(max_seconds=2).shape == (1, 8000)
        assert "holds 1.00 s" in audio.repairs[0]


@pytest.mark.parametrize("shift", [lambda at: 3e7 * (at > 2), lambda at: 3000 * int(10 * at)])
def test_gaps_of_hours_are_refused_at_the_header(shift):
    with pytest.raises(InputError, match=r"gaps of .* hours"):
        open_file(video(Path("a.mkv"), [SOUND], picture=False, shift=shift))


@given(st.integers(1, 16), st.sampled_from([16, 24, 32]), st.integers(1, 99), st.binary(min_size=1))
def test_our_wav_header_is_one_that_libsndfile_reads(channels, bits, frames, note):
    size = frames * channels * bits // 8
    raw = riff.header_bytes(8000, channels, bits, 0, [(b"guan", note)], frames) + bytes(
        size + size % 2
    )
    info, header = soundfile.info(io.BytesIO(raw)), riff.read_header(io.BytesIO(raw))
    assert (info.channels, info.frames) == (channels, frames)
    assert (header.held_bytes, header.chunks) == (size, [(b"guan", note)])


def test_stems_that_pass_4_gib_become_rf64():
    frames = 2**30 + 5
    with Path("a.wav").open("wb") as file:  # A sparse file, which takes no room.
        file.write(start := riff.header_bytes(8000, 1, 32, 0, [], frames))
        file.truncate(len(start) + 4 * frames)
    assert len(start) == len(riff.header_bytes(8000, 1, 32, 0, [], 0))
    assert (soundfile.info("a.wav").format, soundfile.info("a.wav").frames) == ("RF64", frames)


@settings(max_examples=200)
@given(
    st.lists(st.tuples(st.integers(0, 119), st.binary(max_size=6)), max_size=6), st.integers(0, 130)
)
def test_no_damage_breaks_our_parsers(changes, length):
    for start in (
        riff.header_bytes(8000, 3, 16, 11, [(b"bext", b"x")], 2),
        b"OggS\0\2" + bytes(120),
    ):
        raw = bytearray(start + bytes(12))
        for at, new in changes:
            raw[at : at + len(new)] = new
        header = riff.read_header(io.BytesIO(raw := bytes(raw[:length])))
        assert header is None or 0 <= header.held_bytes <= length
        assert ogg.link_starts(raw) == sorted(ogg.link_starts(raw))
        assert ogg.is_whole(raw) in (True, False)
