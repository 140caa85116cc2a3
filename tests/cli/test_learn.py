from pathlib import Path

import pytest
import torch

from lightning_sep import evaluate, load, separate
from tests.runs import quick
from tests.signals import band, hum_and_hiss, noise, read, save, snr, tone


@pytest.fixture(autouse=True)
def _clips(short_recipes):
    save(Path("hum/long.flac"), band(100, 600, 6, 44_100), 44_100)
    for index in range(14):
        save(Path(f"hiss/takes/{index}.ogg"), band(2000, 3500, 0.5, seed=index).repeat(2, 1))


def test_what_is_learned_together_or_apart_separates_a_new_mixture(command):
    together = command("learn", "hum=hum", "Hiss é=hiss", "-o", "both.ckpt")
    assert together.code == 0
    assert "floor" in together.out
    for name, folder in (("hum", "hum"), ("Hiss é", "hiss")):
        assert command("learn", f"{name}={folder}", "-o", f"{folder}.ckpt").code == 0

    true = hum_and_hiss(1, seed=99)
    save(Path("new.wav"), sum(true.values()))
    for out, files in (("a", ["both.ckpt"]), ("b", ["hum.ckpt", "hiss.ckpt"])):
        checkpoints = [f"--checkpoint={file}" for file in files]
        assert command("separate", "new.wav", "-o", out, *checkpoints).code == 0
        assert snr(read(f"{out}/new/hum.wav")[0], true["hum"]) > 15
        assert snr(read(f"{out}/new/Hiss é.wav")[0], true["hiss"]) > 15


def test_one_known_sound_is_pulled_out_of_sounds_that_were_never_heard(command):
    assert "--rest" in command("learn", "hum=hum", "-o", "hum.ckpt").out
    hum, others = band(100, 600, 2, seed=9), tone(1500, 2) + band(2500, 3800, 2)
    save(Path("true/hum.wav"), hum)
    save(Path("true/others.wav"), others)
    save(Path("new.wav"), hum + others)
    assert command("separate", "new.wav", "-o", "out", "--checkpoint=hum.ckpt", "--rest").code == 0
    assert snr(read("out/new/hum.wav")[0], hum) > 10
    scored = evaluate("true", "out/new", protocols=["global"]).value("sdr", source="others")
    assert scored == pytest.approx(snr(read("out/new/rest.wav")[0], others), abs=0.01)


def test_a_mask_network_refuses_to_leave_a_rest(command):
    command("learn", "hum=hum", "hiss=hiss", "-o", "a.ckpt", "--minutes", 1e-6)
    outcome = command("separate", "hum", "-o", "out", "--checkpoint", "a.ckpt", "--rest")
    assert "--method nice-prior" in outcome.errors[0]


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("nmf-dictionaries", "nmf-dictionaries"),
        ("comb-synth", "comb-synth"),
        ("instglow", "nice-prior"),
        ("flowavenet", "spectral-flow"),
    ],
)
def test_learn_takes_a_method_that_needs_only_solos_or_its_configs_folder(command, name, method):
    words = ["hum=hum", "hiss=hiss", "-o", "a.ckpt", "--method", name, "--minutes", 1e-6]
    assert command("learn", *words).code == 0
    assert torch.load("a.ckpt", weights_only=True)["lightning_sep"]["method"] == method
    assert load(checkpoint="a.ckpt").sources == ("hum", "hiss")


@pytest.mark.parametrize("config", ["nmf-dictionaries/cpu", "remix-masks/cpu"])
def test_a_learned_baseline_separates_a_new_mixture(command, dataset, config):
    words = ["--trainer.max_steps", 30, "--trainer.val_check_interval", 30]
    command("fit", *quick(config, dataset), *words, "--trainer.default_root_dir", "run")
    true = hum_and_hiss(1, seed=99)
    stems = separate(sum(true.values()), 8000, checkpoint="run/checkpoints/last.ckpt")
    assert snr(stems["hum"], true["hum"]) > 15


def test_the_minutes_end_the_training(command):
    assert command("learn", "hum=hum", "hiss=hiss", "-o", "a.ckpt", "--minutes", 1e-6).code == 0
    assert torch.load("a.ckpt", weights_only=True)["global_step"] == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["quiet=quiet.wav"], "quiet: its recordings hold only silence"),
        (["short=short.wav"], "short: has only 1.0 s of sound"),
        (["gone=nowhere"], "nowhere: no such folder"),
        (["text=text.wav"], "text.wav: cannot be read"),
        (["--method", "remix-masks"], "needs two sounds"),
        (["hiss=hiss", "--method", "ssgan"], "needs mixtures too"),
        (["hiss=hiss", "--method", "instglo"], "did you mean instglow?"),
        (["hiss"], "is not NAME=FOLDER"),
        (["Hum=hiss"], "given twice"),
        (["../up=hiss"], "cannot name a file"),
        (["hiss=hiss", "--minutes", "0"], "minutes"),
        (["hiss=hiss", "-o", "short.wav"], "already exists"),
    ],
)
def test_bad_clips_or_settings_get_one_line(command, words, cause):
    save(Path("quiet.wav"), noise(80_000, level=1e-5))
    save(Path("short.wav"), noise(8000))
    Path("text.wav").write_text("not audio")
    outcome = command("learn", "-o", "a.ckpt", "hum=hum", *words)
    assert outcome.code == 1
    assert len(outcome.errors) == 1
    assert cause in outcome.errors[0]
    assert not Path("a.ckpt").exists()
