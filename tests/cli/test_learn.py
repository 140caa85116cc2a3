from pathlib import Path

import pytest
import torch

from lightning_sep import separate
from lightning_sep.api import learning
from lightning_sep.shipped import cpu_config
from tests.runs import quick
from tests.signals import band, hum_and_hiss, noise, read, save, snr


@pytest.fixture(autouse=True)
def _clips_and_a_short_recipe(monkeypatch):
    save(Path("hum/long.flac"), band(100, 600, 6, 44_100), 44_100)
    for index in range(14):
        save(Path(f"hiss/takes/{index}.ogg"), band(2000, 3500, 0.5, seed=index).repeat(2, 1))
    config = cpu_config(learning.METHOD)
    config["trainer"] |= {"max_steps": 10, "val_check_interval": 5}
    config["data"]["init_args"] |= {"valid_remixes": 1, "valid_seconds": 0.5, "batch_size": 2}
    monkeypatch.setattr(learning, "cpu_config", lambda method: config)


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
