"""The examples of the README and of `docs/`, on generated audio and short recipes."""

import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import uvicorn

import lightning_sep
from experiments.jobs import CHECKOUT, CONFIGS
from lightning_sep.applications import texture
from tests.runs import QUICK
from tests.signals import band, encode, read, save, snr

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
ADDING = CHECKOUT / "docs" / "adding-a-method.md"
SOUNDS = {"violin": (200, 600), "dog": (2000, 3500), "vocals": (200, 600)}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    """Those that stand indented, and those in a table or a sentence that name their files."""
    text = page.read_text("utf-8").replace("\\\n", "")
    found = re.findall(
        r"^    (lightning.*)|`(lightning[-\w]* [^`]*(?: -o |--config )[^`]*)`", text, re.M
    )
    return [shlex.split("".join(line), comments=True)[1:] for line in found]


@pytest.fixture
def _users_files():
    for name, edges in SOUNDS.items():
        save(Path("clips", name, "take.wav"), band(*edges, 6))
    for name in ("violin", "dog"):
        for track in ("DIR/train/a", "DIR/train/b", "DIR/train/c"):
            save(Path(track, f"{name}.wav"), band(*SOUNDS[name], 6))
        for track in ("DIR/test/d", "references/song"):
            save(Path(track, f"{name}.wav"), band(*SOUNDS[name], 1.2))
    mixture = band(200, 600, 1.2) + band(2000, 3500, 1.2)
    save(Path("oscillators.wav"), mixture[:2400])
    for name in ("interview", "monday", "tuesday", "rain", "solo", "mixtures/a"):
        save(Path(f"{name}.wav"), mixture)
    for name in ("song", "dog_and_violin", "friday"):
        encode(Path(f"{name}.mp3"), [mixture[None]], "libmp3lame", 8000)
    shutil.copytree(CONFIGS, "configs")


@pytest.mark.usefixtures("_users_files", "short_recipes")
@pytest.mark.parametrize("page", [page for page in PAGES if page != ADDING], ids=lambda p: p.stem)
def test_a_pages_examples_run(command, monkeypatch, page):
    def mark_and_stop(server, sockets):
        lightning_sep.Edits(("a", "b")).save("out/dog_and_violin/edits.json")

    monkeypatch.setattr(uvicorn.Server, "run", mark_and_stop)  # The editor has tests of its own.
    monkeypatch.setattr("webbrowser.open", print)
    monkeypatch.setattr(texture, "STEPS", 3)
    quick = [word for key, value in QUICK.items() for word in (f"--{key}", value)]
    for words in commands(page):
        if "papers" in page.name and words[0] == "test":
            words = ["test", "--config", CONFIGS / "instglow/paper.yaml", *words[3:]]
        line = " ".join(map(str, words))
        needs_a_gpu = "paper.yaml" in line and "small.yaml" not in line
        more = ["--print_config"] if needs_a_gpu else quick if words[0] == "fit" else []
        if page.stem == "flowavenet" and words[0] == "test":
            more += ["--data.test_mixtures", 1, "--data.test_seconds", 0.1]
        if "posterior.yaml" in line:
            more = [*more, "--model.lesson_mixtures", 2, "--model.lesson_search_steps", 2]
        outcome = command(*words, *more)
        assert outcome.code == 0, (words, outcome.errors)
    for block in blocks(page, "python"):
        exec(block, {})


@pytest.mark.parametrize("page", [*PAGES, CHECKOUT / "experiments/README.md"], ids=lambda p: p.stem)
def test_a_pages_links_and_experiments_exist(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for module in re.findall(r"-m (experiments\.\w+)", text):
        assert find_spec(module), module


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (CHECKOUT / "docs/python.md").read_text()
    for name in lightning_sep.__all__:
        assert getattr(lightning_sep, name).__name__ == name
        assert f"`{name}`" in manual


@pytest.mark.usefixtures("_users_files")
def test_a_new_method_is_one_folder_and_one_config():
    shutil.copytree(CHECKOUT / "lightning_sep", "lightning_sep")
    paths = re.findall(r"^`(\S+)`:$", ADDING.read_text(), re.M)
    for path, text in zip(paths, blocks(ADDING, "python") + blocks(ADDING, "yaml"), strict=True):
        Path(path).parent.mkdir()
        Path(path).write_text(text)
    for line in (
        "fit --config configs/equaliser/cpu.yaml --data.root DIR --trainer.default_root_dir run",
        "separate solo.wav --checkpoint run/checkpoints/last.ckpt -o out",
    ):
        subprocess.run([sys.executable, "-m", "lightning_sep", *line.split()], check=True)
    assert snr(read("out/solo/violin.wav")[0], band(200, 600, 1.2)) > 20
