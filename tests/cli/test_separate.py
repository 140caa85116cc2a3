import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import soundfile
import torch

from tests.signals import bursts, noise, read, read_stems, save, tone
from tests.system import jobs

QUICK = ("-o", "out", "--method", "hpss")


@pytest.fixture
def song(tmp_path):
    return save(tmp_path / "song.wav", tone(440) + bursts())


@pytest.mark.real_pictures
def test_the_default_writes_two_stems_a_picture_and_its_progress(song, capsys):
    from lightning_sep.cli.main import main

    assert main(["separate", str(song), "-o", "out", "--spectrograms"]) == 0
    assert "1.0/1.0 s of audio" in capsys.readouterr().err
    names = sorted(path.name for path in Path("out/song").iterdir())
    assert names == ["source1.wav", "source2.wav", "spectrograms.png"]
    assert Path("out/song/spectrograms.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("channels", "frames", "rate"),
    [(1, 8000, 8000), (2, 10_007, 44_100), (6, 5000, 96_000), (1, 48_001, 48_000)],
)
def test_stems_have_the_rate_channels_and_length_of_the_input(command, channels, frames, rate):
    path = save(Path("a.wav"), noise(channels, frames), rate, "PCM_24")
    assert command("separate", path, *QUICK).code == 0
    stem = soundfile.info("out/a/source1.wav")
    assert (stem.channels, stem.frames, stem.samplerate) == (channels, frames, rate)
    torch.testing.assert_close(read_stems(Path("out/a")).sum(dim=0), read(path)[0])


@pytest.mark.parametrize("extension", ["wav", "flac"])
def test_stems_of_full_scale_audio_add_up_as_written(command, extension):
    loud = (noise(16_000, level=1) + tone(200, 2, level=3)).clamp(-1, 1)
    assert command("separate", save(Path("a.wav"), loud), *QUICK, "--format", extension).code == 0
    stems = read_stems(Path("out/a"), extension)
    assert stems.abs().max() > (1 if extension == "wav" else 0.999)
    torch.testing.assert_close(stems.sum(dim=0)[0], loud)


def test_each_bad_input_gets_a_line_and_the_others_are_done(command, song):
    save(Path("empty.wav"), torch.zeros(0))
    save(Path("nan.wav"), torch.tensor([0.1, torch.nan]))
    save(Path("wide.wav"), noise(17, 10))
    save(Path("fast.wav"), noise(10), rate=800_000)
    Path("text.wav").write_text("not audio")
    Path("bare").mkdir()
    causes = {
        "empty.wav": "no samples",
        "nan.wav": "NaN",
        "wide.wav": "17 channels",
        "fast.wav": "800000 Hz",
        "text.wav": "cannot be read as audio",
        "missing.wav": "no such file",
        "bare": "no audio files",
    }
    outcome = command("separate", *causes, song, *QUICK)
    assert (outcome.code, len(outcome.errors)) == (1, len(causes))
    for name, cause in causes.items():
        assert any(name in line and cause in line for line in outcome.errors)
    assert [path.name for path in Path("out").iterdir()] == ["song"]


def test_each_input_gets_a_folder_of_its_own(command):
    folders = {
        "絆 ű Ø.wav": "絆 ű Ø",
        "SONG.WAV": "SONG",
        "song .wav": "song_",
        "a.b.wav": "a.b",
        "a.c.wav": "a.c",
        "x/a.wav": "x-a",
        "y/a.wav": "y-a",
        "b.wav": "b-wav",
        "b.flac": "b-flac",
        "$x$ [b].wav": "$x$ [b]",
    }
    for frames, name in enumerate(folders, start=100):
        save(Path("in", name), noise(frames))
    Path("in/._a.wav").write_text("clutter")
    assert command("separate", "in", *QUICK).code == 0
    for frames, folder in enumerate(folders.values(), start=100):
        assert read_stems(Path("out", folder)).shape == (2, 1, frames)


def test_a_name_of_dots_stays_inside_the_output(command):
    save(Path("a.wav"), noise(100)).rename("...wav")
    assert command("separate", "...wav", *QUICK).code == 0
    assert len(list(Path("out").glob("*/source1.wav"))) == 1


@pytest.mark.parametrize("output", ["in", "in/out"])
def test_stems_inside_the_input_folder_are_not_separated_again(command, output):
    save(Path("in/a.wav"), noise(100))
    for _ in range(2):
        assert command("separate", "in", "-o", output, "--method", "hpss", "--overwrite").code == 0
    assert len(list(Path("in").rglob("*.wav"))) == 3


def test_earlier_stems_stay_unless_overwriting_is_asked_for(command, song):
    assert command("separate", song, "-o", "out", "--method", "nmf", "--sources", 3).code == 0
    Path("out/song/notes.txt").write_text("mine")
    before = read_stems(Path("out/song"))
    assert len(before) == 3
    refused = command("separate", song, *QUICK)
    assert refused.code == 1
    assert "--overwrite" in refused.errors[0]
    assert read_stems(Path("out/song")).equal(before)
    assert command("separate", song, *QUICK, "--overwrite").code == 0
    torch.testing.assert_close(read_stems(Path("out/song")).sum(dim=0), read(song)[0])
    assert Path("out/song/notes.txt").read_text() == "mine"


def test_the_name_dap_runs_our_variant_and_says_so(command):
    for method, notes in (("generator-ensemble", 0), ("dap", 1)):
        outcome = command("separate", "missing.wav", "-o", "out", "--method", method)
        assert "no such file" in outcome.errors[0]
        assert ["dap-paper" in note for note in outcome.notes] == [True] * notes


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        (["-o", "song.wav/out"], "cannot write here"),
        (["--sources", "9"], "2 to 8"),
        (["--sources", "two"], "--sources"),
        (["--method", "hpss", "--sources", "3"], "two sources"),
        (["--method", "hpsss"], "did you mean hpss?"),
        (["--method", "ideal"], "true sources"),
        (["--device", "abacus"], "abacus"),
        (["--seed", "-1"], "seed"),
        (["--checkpoint", "song.wav"], "not a lightning-sep checkpoint"),
    ],
)
def test_a_bad_setting_is_refused_in_one_line_before_any_work(command, song, argv, cause):
    outcome = command("separate", song, "-o", "out", *argv)
    assert outcome.code != 0
    assert len(outcome.errors) == 1
    assert cause in outcome.errors[0]
    assert not Path("out").exists()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stop_while_writing_leaves_no_file_under_a_final_name(command, stop):
    save(Path("long.wav"), noise(8000 * 900))
    process = jobs.launch(["denoise", "long.wav", "-o", "out"], Path("log"))
    while process.poll() is None and len(list(Path("out").glob("long/.*.part"))) < 2:
        time.sleep(0.01)
    process.send_signal(stop)
    assert process.wait() == (130 if stop == signal.SIGINT else -stop)
    left = [path.suffix for path in Path("out").glob("long/*")]
    assert sorted(left) == ([] if stop == signal.SIGINT else [".lock", ".part", ".part"])
    assert command("denoise", save(Path("long.wav"), noise(99)), "-o", "out").code == 0
    assert sorted(path.name for path in Path("out/long").iterdir()) == ["noise.wav", "signal.wav"]


def test_help_answers_without_importing_torch():
    argv = ["separate", "--help"]  # Every command's parser is built, whichever is asked for.
    python = [sys.executable, "-X", "importtime", "-m", "lightning_sep"]
    run = subprocess.run([*python, *argv], capture_output=True, text=True, check=True)
    assert "usage: lightning-sep" in run.stdout
    imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "argparse" in imported
    assert "torch" not in imported
