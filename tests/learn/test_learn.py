import os
import signal
from pathlib import Path

import pytest
import torch

from lightning_sep import evaluate, learn, load, separate
from lightning_sep.audio.band import Band
from lightning_sep.baselines import RemixMasks
from lightning_sep.learn import adapting, choosing
from lightning_sep.learn.choosing import Candidate
from lightning_sep.learn.page import describe_scores
from tests.runs import quick
from tests.signals import band, hum_and_hiss, noise, read, save, snr, tone

INSTANT = ("--minutes", 1e-6)


@pytest.fixture(autouse=True)
def _clips(short_recipes):
    save(Path("hum/long.flac"), band(100, 600, 6, 44_100), 44_100)
    for index in range(14):
        save(Path(f"hiss/takes/{index}.ogg"), band(2000, 3500, 0.5, seed=index).repeat(2, 1))


def saved(path="a.ckpt"):
    return torch.load(path, weights_only=True)


def test_what_is_learned_together_or_apart_separates_a_new_mixture(command):
    together = command("learn", "hum=hum", "Hiss <é>=hiss", "-o", "both.ckpt")
    assert (together.code, together.warnings) == (0, [])
    assert together.out.startswith("The sounds separate well.")
    assert "note: Learning with the general-purpose method (unet-masks)." in together.notes
    page = Path("both.ckpt.html").read_text("utf-8")
    assert "Hiss &lt;é&gt;" in page
    assert page.count("data:audio/flac") == 5  # The mixture, two stems and two true sounds.
    assert command("learn", "hum=hum", "-o", "hum.ckpt", "--method", "nice-prior").code == 0
    assert command("learn", "Hiss <é>=hiss", "-o", "hiss.ckpt").code == 0

    true = hum_and_hiss(1, seed=99)
    save(Path("new.wav"), sum(true.values()))
    for out, files in (("a", ["both.ckpt"]), ("b", ["hum.ckpt", "hiss.ckpt"])):
        checkpoints = [f"--checkpoint={file}" for file in files]
        assert command("separate", "new.wav", "-o", out, *checkpoints).code == 0
        assert snr(read(f"{out}/new/hum.wav")[0], true["hum"]) > 15
        assert snr(read(f"{out}/new/Hiss <é>.wav")[0], true["hiss"]) > 15


@pytest.mark.parametrize("method", [[], ["--method", "nice-prior"]])
def test_one_known_sound_is_pulled_out_of_sounds_that_were_never_heard(command, method):
    def pulsed(seconds, seed):
        return band(100, 600, seconds, seed=seed) * tone(2, seconds, level=2).relu()

    save(Path("hum/long.flac"), pulsed(6, 0))
    assert "--rest" in command("learn", "hum=hum", "-o", "hum.ckpt", *method).out
    hum, others = pulsed(2, 9), tone(1500, 2) + band(2500, 3800, 2)
    save(Path("true/hum.wav"), hum)
    save(Path("true/others.wav"), others)
    save(Path("new.wav"), hum + others)
    assert command("separate", "new.wav", "-o", "out", "--checkpoint=hum.ckpt", "--rest").code == 0
    assert snr(read("out/new/hum.wav")[0], hum) > 10
    scored = evaluate("true", "out/new", protocols=["global"]).value("sdr", source="others")
    assert scored == pytest.approx(snr(read("out/new/rest.wav")[0], others), abs=0.01)


@pytest.mark.parametrize(
    ("edges", "clip_rate", "mixture_rate", "method", "expected"),
    [
        (((10_500, 11_500), (100, 600)), 32_000, 44_100, None, Band(0, 32_000)),
        (((25, 40), (70, 120)), 8000, 48_000, "remix-masks", Band(0, 4000)),
        (
            ((96_000, 99e3), (100e3, 103e3)),
            256_000,
            384_000,
            "nmf-dictionaries",
            Band(96_000, 16_000),
        ),
    ],
)
def test_the_band_follows_the_clips(edges, clip_rate, mixture_rate, method, expected):
    for name, (low, high) in zip("ab", edges, strict=True):
        save(Path(f"{name}.wav"), band(low, high, 4, clip_rate), clip_rate)
    learn({"a": "a.wav", "b": "b.wav"}, "a.ckpt", method=method)
    separator = load(checkpoint="a.ckpt")
    assert separator.band == expected
    true = [band(low, high, 1.5, mixture_rate, seed=5) for low, high in edges]
    for raw in (False, True):
        stems = separate(sum(true), mixture_rate, method=separator, raw=raw)
        assert snr(stems["a"], true[0]) > (6 if raw else 10)


def test_all_that_lies_outside_a_lone_sounds_band_is_the_rest():
    save(Path("bat.wav"), band(40_000, 44_000, 2, 192_000), 192_000)
    learn({"bat": "bat.wav"}, "a.ckpt", minutes=1e-6)
    others = band(100, 30_000, 0.5, 192_000) + band(60_000, 90_000, 0.5, 192_000)
    assert snr(separate(others, 192_000, checkpoint="a.ckpt")["rest"], others) > 40
    assert "shifted down by 40 kHz" in Path("a.ckpt.html").read_text()


@pytest.mark.parametrize("few_seconds", [120, 0])
def test_labels_give_the_examples_and_the_unmarked_stretches_teach_the_rest(
    command, monkeypatch, few_seconds
):
    monkeypatch.setattr(choosing, "FEW_SECONDS", few_seconds)
    seconds, place = torch.arange(96_000) / 8000, band(100, 600, 12)
    calls = band(2000, 3000, 12) * (seconds % 3 < 1)
    save(Path("night.wav"), place + calls)
    lines = [f"{at},0\t{at + 1},0\t../owl\r\n\\\t1900\t3100\r\n" for at in range(0, 12, 3)]
    Path("night.txt").write_text("".join(lines), "utf-16")
    assert command("learn", "--labels", "night.txt", "-o", "a.ckpt").code == 0
    assert saved()["lightning_sep"]["method"] == ("extractor-masks" if few_seconds else "remixit")
    stems = separate("night.wav", checkpoint="a.ckpt")
    assert list(stems) == ["_._owl", "rest"]
    assert snr(stems["_._owl"][0], calls) > 10


def test_recordings_alone_adapt_the_default_for_any_number_of_sources(command, monkeypatch):
    monkeypatch.setattr(adapting, "MIXIT_VALID_REMIXES", 2)
    assert "score went from" in command("learn", "--recordings", "hiss", "-o", "a.ckpt").err
    mixture = noise(2, 4000)
    stems = separate(mixture, 22_050, checkpoint="a.ckpt", sources=3, quality="fast")
    assert len(stems) == 3
    torch.testing.assert_close(sum(stems.values()), mixture)


@pytest.mark.unscored
def test_sounds_that_play_notes_get_a_trial_of_two_methods(command):
    for name, hz in (("low", 196), ("high", 523)):
        save(Path(f"{name}.wav"), sum(tone(k * hz, 4, level=0.2 / k) for k in range(1, 6)))
    outcome = command("learn", "low=low.wav", "high=high.wav", "-o", "a.ckpt")
    assert any(
        "unet-masks scored" in note and "pitch-masks scored" in note for note in outcome.notes
    )
    (choice,) = (note for note in outcome.notes if "Learning with" in note)
    assert saved()["lightning_sep"]["method"] in choice


def test_sounds_that_cannot_be_told_apart_get_a_warning(command):
    save(Path("twin.wav"), band(100, 600, 6, seed=3))
    argv = "hum=hum", "twin=twin.wav", "hiss=hiss", "--method", "remix-masks"
    (warning,) = command("learn", *argv, "-o", "a.ckpt").warnings
    assert "hum and twin cannot be told apart" in warning
    assert "cannot be told apart" in Path("a.ckpt.html").read_text()


@pytest.mark.parametrize(("sdr", "verdict"), [(9.5, "well"), (8.5, "partly"), (4.5, "poorly")])
def test_the_verdict_follows_the_gain_over_not_separating(sdr, verdict):
    text = describe_scores({"sdr": sdr, "sdr_floor": 3.0, "sdr_ceiling": 15.0})
    assert text.startswith(f"The sounds separate {verdict}.")
    assert "at all scores 3.0 dB" in text


def test_ctrl_c_keeps_the_weights_so_far():
    def press(fraction):
        if 0.2 < fraction < 0.23:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        learn({"hum": "hum", "hiss": "hiss"}, "a.ckpt", method="remix-masks", progress=press)
    assert saved()["global_step"] == 10
    assert load(checkpoint="a.ckpt").sources == ("hum", "hiss")


@pytest.mark.unscored
@pytest.mark.parametrize(
    ("number", "owner", "name"),
    [(signal.SIGTERM, RemixMasks, "on_train_batch_start"), (signal.SIGUSR1, Candidate, "trial")],
)
def test_a_signal_in_training_or_after_it_keeps_the_weights(
    command, monkeypatch, number, owner, name
):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a: os.kill(os.getpid(), number) or original(*a))
    outcome = command("learn", "hum=hum", "hiss=hiss", "-o", "a.ckpt", "--method", "remix-masks")
    assert outcome.code == 128 + number
    assert "Stopped early" in outcome.notes[-1]
    assert load(checkpoint="a.ckpt").sources == ("hum", "hiss")


def test_empty_files_are_skipped_and_named_and_the_minutes_end_the_training(command):
    for name in ("one.WAV", "two.flac"):
        Path("hum", name).touch()
    argv = "hum=hum", "hiss=hiss", "-o", "a.ckpt", "--method", "remix-masks", *INSTANT
    outcome = command("learn", *argv)
    assert (outcome.code, saved()["global_step"]) == (0, 1)
    assert (outcome.err.count("hum/one.WAV"), outcome.err.count("hum/two.flac")) == (1, 1)
    refused = command("separate", "hiss", "-o", "out", "--checkpoint", "a.ckpt", "--rest")
    assert "--method nice-prior" in refused.errors[0]


@pytest.mark.unscored
@pytest.mark.parametrize(
    ("name", "method"),
    [("comb-synth", "comb-synth"), ("instglow", "nice-prior"), ("flowavenet", "spectral-flow")],
)
def test_a_variant_of_a_paper_takes_the_clips_band_too(command, name, method):
    save(Path("cricket.wav"), band(10_500, 11_500, 3, 32_000), 32_000)
    argv = ["hum=hum", "cricket=cricket.wav", "-o", "a.ckpt", "--method", name, *INSTANT]
    outcome = command("learn", *argv)
    assert outcome.code == 0
    assert sum(f"trains {method}, our" in note for note in outcome.notes) == (name != method)
    assert saved()["lightning_sep"]["method"] == method
    separator = load(checkpoint="a.ckpt")
    assert (separator.sources, separator.sample_rate) == (("hum", "cricket"), 32_000)


@pytest.mark.parametrize("config", ["nmf-dictionaries/cpu", "remix-masks/cpu"])
def test_a_learned_baseline_separates_a_new_mixture(command, dataset, config):
    argv = ["--trainer.max_steps", 30, "--trainer.val_check_interval", 30]
    command("fit", *quick(config, dataset), *argv, "--trainer.default_root_dir", "run")
    true = hum_and_hiss(1, seed=99)
    stems = separate(sum(true.values()), 8000, checkpoint="run/checkpoints/last.ckpt")
    assert snr(stems["hum"], true["hum"]) > 15


@pytest.mark.parametrize(
    ("argv", "cause"),
    [
        (["quiet=quiet.wav"], "quiet: its recordings hold only silence"),
        (["short=short.wav"], "short: has only 1.0 s of sound"),
        (["gone=nowhere"], "nowhere: no such folder"),
        (["text=text.wav"], "text.wav: cannot be read"),
        (["--method", "remix-masks"], "needs two sounds"),
        (["--method", "remixit"], "add --recordings"),
        (["--recordings", "short.wav"], "under 2 s"),
        (["--labels", "gone.txt"], "gone.txt: no such file"),
        (["hiss=hiss", "--method", "ssgan"], "needs mixtures too"),
        (["hiss=hiss", "--method", "nice-prio"], "did you mean nice-prior?"),
        (["hiss=hiss", "--method", "generator-ensemble"], "cannot train"),
        (["hiss"], "is not NAME=FOLDER"),
        (["Hum=hiss"], "given twice"),
        (["../up=hiss"], "cannot name a file"),
        (["hiss=hiss", "--minutes", "0"], "minutes"),
        (["hiss=hiss", "-o", "short.wav"], "already exists"),
        (["hiss=hiss", "-o", "mine"], "mine.html: already exists"),
    ],
)
def test_bad_clips_or_settings_get_one_line(command, argv, cause):
    save(Path("quiet.wav"), noise(80_000, level=1e-5))
    save(Path("short.wav"), noise(8000))
    Path("text.wav").write_text("not audio")
    Path("mine.html").write_text("<p>Mine")
    outcome = command("learn", "-o", "a.ckpt", "hum=hum", *argv)
    assert outcome.code == 1
    assert len(outcome.errors) == 1
    assert cause in outcome.errors[0]
    assert not Path("a.ckpt").exists()
