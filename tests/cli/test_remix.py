"""`--gain`, which adds the stems up again, and `--remux` with it."""

from pathlib import Path

import pytest
import torch

from lightning_sep.audio.read import from_samples, open_file
from lightning_sep.audio.remix import remix
from lightning_sep.errors import InputError
from tests import media
from tests.signals import bursts, noise, read, save, snr, tone

SEPARATE = ("separate", "a.wav", "-o", "out", "--method", "hpss")


@pytest.fixture(autouse=True)
def _recording():
    save(Path("a.wav"), tone(440) + bursts() / 2)


def stem(name, extension="wav"):
    return read(Path(f"out/a/{name}.{extension}"))[0]


@pytest.mark.parametrize(
    ("typed", "factor"),
    [("-20", 0.1), ("+0", 1), ("-6,0206 dB", 0.5), ("\N{MINUS SIGN}40", 0.01), ("-inf", 0)],
)
def test_the_remix_is_the_sum_with_one_stem_scaled(command, typed, factor):
    outcome = command(*SEPARATE, "--gain", f"source2={typed}")
    assert str(Path("out/a/remix.wav")) in outcome.out
    torch.testing.assert_close(stem("remix"), stem("source1") + factor * stem("source2"))


def test_stems_are_added_in_step_whatever_their_blocks_and_unequal_ones_are_refused():
    first, second = noise(2, 200_000), noise(2, 200_000, seed=1)
    stems = {"a": open_file(save(Path("b.flac"), first, subtype="PCM_24"))}
    mix = remix(stems | {"b": from_samples(second, 8000)}, {"b": 20})
    torch.testing.assert_close(mix.read(), first + 10 * second)
    with pytest.raises(InputError, match="differs in length"):
        remix(stems | {"b": from_samples(second[:, :-1], 8000)}, {}).read()


@pytest.mark.parametrize(("form", "peak"), [("flac", 1), ("wav", None)])
def test_a_remix_that_is_too_loud_is_never_clipped_and_says_so(command, form, peak):
    outcome = command(*SEPARATE, "--gain", "source1=20", "--format", form)
    assert any("remix" in line and "clip" in line for line in outcome.warnings)
    wanted = 10 * stem("source1", form) + stem("source2", form)
    scale = peak / wanted.abs().max() if peak else 1
    assert snr(stem("remix", form), scale * wanted) > 80


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        ("--gain sorce1=3", "did you mean source1?"),
        ("--gain source1", "such as dog=-12"),
        ("--gain source1=loud", "such as dog=-12"),
        ("--gain source1=nan", "outside the limit"),
        ("--gain source1=1e9", "outside the limit"),
        ("--gain source1=1 --gain source1=2", "twice"),
        ("--remux remix", "add --gain"),
    ],
)
def test_a_bad_gain_is_refused_before_any_work(command, argv, cause):
    (error,) = command(*SEPARATE, *argv.split()).errors
    assert cause in error
    assert not Path("out").exists()


def test_only_the_same_remix_counts_as_done_and_a_stale_one_is_kept(command):
    resume = (*SEPARATE, "--skip-existing", "--gain")
    assert command(*resume, "source1=-6").code == 0
    assert "1 skipped" in command(*resume, "source1=-6.0").err
    assert "holds another remix" in command(*resume, "source1=-inf").errors[0]
    assert command(*resume, "source1=-inf", "--overwrite").code == 0
    torch.testing.assert_close(stem("remix"), stem("source2"))
    assert any("remix.wav: was kept" in line for line in command(*SEPARATE, "--overwrite").warnings)
    assert Path("out/a/remix.wav").exists()


def test_a_remix_in_the_input_folder_is_no_input(command):
    argv = ("separate", ".", "-o", ".", "--method", "hpss", "--gain", "source1=-6", "--overwrite")
    assert command(*argv).code == command(*argv).code == 0
    assert len(list(Path().rglob("*.wav"))) == 4


def test_a_video_gets_the_remix_as_its_sound(command):
    sound = (tone(440, 0.3, 16_000) + noise(4800, level=0.02))[None]
    media.video(Path("a.mkv"), [sound], "pcm_f32le", rate=16_000)
    assert command("denoise", "a.mkv", "-o", "out", "--gain", "noise=-12", "--remux").code == 0
    assert [path.name for path in Path("out/a").glob("*.mkv")] == ["remix.mkv"]
    expected = stem("signal") + 10 ** (-12 / 20) * stem("noise")
    assert snr(open_file(Path("out/a/remix.mkv")).read(), expected) > 60
