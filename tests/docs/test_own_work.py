"""The pages on a researcher's own model and data, followed in a folder outside the project."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest
import torch

import lightning_sep
from experiments.paths import CHECKOUT
from lightning_sep.core import registry
from lightning_sep.storage import imports, specs
from tests.docs.test_manual import OWN_PAGES, SOUNDS, commands
from tests.signals import band, read, save, snr

FILES = re.compile(r"^`(\S+)`:\n\n```\w+\n(.*?)^```$", re.DOTALL | re.MULTILINE)
TEXTS = dict(file for page in OWN_PAGES for file in FILES.findall(page.read_text("utf-8")))
COMMANDS = [argv for page in OWN_PAGES for argv in commands(page)]


@pytest.fixture(autouse=True)
def _outside_folder(monkeypatch):
    for name, text in TEXTS.items():
        Path(name).write_text(text)
    for name in ("violin", "dog"):
        for seed, track in enumerate(("DIR/train/a", "DIR/train/b", "DIR/test/d")):
            path = save(Path(track, f"{name}.wav"), band(*SOUNDS[name], 3 - seed, seed=seed))
            save(Path("classes", name, f"{seed}.wav"), read(path)[0])
    save(Path("solo.wav"), band(*SOUNDS["violin"]) + band(*SOUNDS["dog"]))
    shutil.copytree(CHECKOUT / "configs", "configs")
    registry.method_classes()
    for module in (registry, specs):
        monkeypatch.setattr(module, "_classes", dict(module._classes))
    yield
    forget_the_users_modules()


def forget_the_users_modules():
    """As in a new process."""
    for name in (Path(name).stem for name in TEXTS if name.endswith(".py")):
        sys.modules.pop(name, None)
        imports._named_packages.discard(name)
        for classes in (registry._classes, specs._classes):
            for key in [key for key, cls in classes.items() if cls.__module__ == name]:
                del classes[key]


def follow(command, pattern):
    """Run the pages' commands that match, and return the first test's scores."""
    for argv in (argv for argv in COMMANDS if re.search(pattern, " ".join(argv))):
        if "--import" in argv:
            forget_the_users_modules()
            (error,) = command(*argv[: argv.index("--import")], "-o", "refused").errors
            assert "--import" in error
        outcome = command(*argv)
        assert outcome.code == 0, (argv, outcome.errors)
    return json.loads(next(Path("runs").glob("*/test/scores.json")).read_text())["tracks"]


def least_sdr(tracks):
    return min(score["estimate"]["sdr"] for track in tracks.values() for score in track.values())


PATTERNS = ("runs/baseline", "pretrained", "runs/prior", "runs/manifest", "--model nmf", "tones")


def test_each_command_of_those_pages_is_run_below():
    assert all(re.search("|".join(PATTERNS), " ".join(argv)) for argv in COMMANDS)


def test_a_baseline_takes_ten_lines_of_yaml(command):
    assert len(TEXTS["baseline.yaml"].splitlines()) <= 10
    tracks = follow(command, "runs/baseline")
    assert least_sdr(tracks) > 15
    assert snr(read("out/solo/violin.wav")[0], band(*SOUNDS["violin"])) > 15

    network = lightning_sep.load(checkpoint="runs/baseline/checkpoints/last.ckpt").network
    torch.save(network.state_dict(), "net.pt")
    shutil.rmtree("runs")
    assert least_sdr(follow(command, "pretrained")) == pytest.approx(least_sdr(tracks), abs=1e-3)


def test_a_prior_and_its_sampler_take_sixty_lines_of_python(command):
    assert len(TEXTS["my_prior.py"].splitlines()) <= 60
    assert least_sdr(follow(command, "runs/prior")) > 10
    assert snr(read("sampled/solo/violin.wav")[0], band(*SOUNDS["violin"])) > 10


def test_a_dataset_takes_no_python(command):
    tracks = follow(command, "runs/manifest")
    assert list(tracks) == ["friday"]
    assert least_sdr(tracks) > 10


def test_class_folders_and_a_subclass_are_scored(command):
    follow(command, "--model nmf")
    scores = [json.loads(path.read_text()) for path in Path("runs").glob("*/test/scores.json")]
    assert sorted(name for each in scores for name in each["tracks"]) == ["d", "sum1"]


def test_a_plain_data_module_serves_every_command(command):
    tracks = follow(command, "tones")
    assert len(tracks) == 3
    assert least_sdr(tracks) > 10
    assert command("validate", "--config", "tones.yaml").code == 0
    low = read("runs/tones/predict/stems/0-0-1-0/low.wav")[0]
    assert snr(low, sys.modules["my_data"].tones(8.5)[0]) > 10
