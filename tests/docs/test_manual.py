"""The examples of the README and of `docs/`, on generated audio and short recipes."""

import re
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import pytest
import uvicorn

import lightning_sep
from experiments import listening, tutorial
from experiments.catalogue import EXPERIMENTS, TOOLS
from experiments.paths import CHECKOUT
from experiments.sets import SETS
from lightning_sep.applications import texture
from tests.runs import FEW_CHAINS, QUICK, flags
from tests.signals import band, encode, read, save, snr
from tests.system import jobs
from tests.system.jobs import CONFIGS

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
ADDING, TUTORIAL = (CHECKOUT / "docs" / name for name in ("adding-a-method.md", "tutorial.md"))
OWN_PAGES = [CHECKOUT / "docs" / name for name in ("own-model.md", "own-data.md")]
EXPORTING = CHECKOUT / "docs/exporting.md"
SOUNDS = {"violin": (200, 600), "dog": (2000, 3500), "vocals": (200, 600)}
SHORTER = {
    r": fit ": QUICK,
    r"--search\.steps": {"search.steps": 2},
    r"^flowavenet: test ": {"data.test_mixtures": 1, "data.test_seconds": 0.1},
    r"flowavenet/spectral-flow\.yaml": {
        f"search.optimizer.{key}": n for key, n in FEW_CHAINS.items()
    },
    r"posterior\.yaml": {"model.teacher_mixtures": 2, "model.teacher_steps": 2},
}
"""The settings that shorten each command whose `page: command` has the pattern."""
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
CALLS_THE_PACKAGE = re.compile(r"(^|[ /])lightning([-_]sep)? [a-z]|(from|import) lightning_sep")


def blocks(page, language):
    return [code for tag, code in FENCED.findall(page.read_text("utf-8")) if tag == language]


def code_lines(page):
    """The lines of every indented or fenced block, except the Python blocks."""
    text = page.read_text("utf-8").replace("\\\n", "")
    fenced = "".join(code for tag, code in FENCED.findall(text) if tag != "python")
    indented = re.findall(r"^    .*", FENCED.sub("", text), re.MULTILINE)
    return [" ".join(line.split()) for line in [*indented, *fenced.splitlines()]]


def commands(page):
    """The arguments of each command in a block, and of each inline one that names its files."""
    text = page.read_text("utf-8").replace("\\\n", "")
    found = re.findall(
        r"^    (lightning[-\w]* .*)|`(lightning[-\w]* [^`]*(?: -o |--config )[^`]*)`", text, re.M
    )
    return [shlex.split("".join(line), comments=True)[1:] for line in found]


PAGES_WITH_EXAMPLES = [
    page
    for page in PAGES
    if page not in (ADDING, TUTORIAL, EXPORTING, *OWN_PAGES)
    and (commands(page) or blocks(page, "python"))
]
"""Those have tests of their own, below, in `test_own_work.py` and in `test_export.py`."""


def shortened(page, argv):
    """A command that takes seconds. One that needs a GPU is only parsed."""
    line = f"{page.stem}: {' '.join(argv)}"
    if page.stem == "papers" or ("paper.yaml" in line and "small.yaml" not in line):
        return [*argv, "--print_config"]
    matching = (settings for pattern, settings in SHORTER.items() if re.search(pattern, line))
    return [*argv, *(word for settings in matching for word in flags(settings))]


@pytest.fixture(scope="module")
def example_files(tmp_path_factory):
    """The files that the pages name, made once."""
    with chdir(tmp_path_factory.mktemp("examples")):
        write_example_files()
        return Path.cwd()


@pytest.fixture
def _users_files(example_files):
    shutil.copytree(example_files, ".", symlinks=True, dirs_exist_ok=True)


def write_example_files():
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
    Path("song.txt").write_text("0.2\t1.0\tdog\n\\\t2000\t3500\n")
    shutil.copytree(CONFIGS, "configs")
    Path("examples").symlink_to(".")
    Path("duets").symlink_to("DIR")


@pytest.mark.unscored
@pytest.mark.usefixtures("_users_files", "short_recipes")
@pytest.mark.parametrize("page", PAGES_WITH_EXAMPLES, ids=lambda p: p.stem)
def test_a_pages_examples_run(command, monkeypatch, page):
    def mark_and_stop(server, sockets):
        lightning_sep.Edits(("a", "b")).save("out/dog_and_violin/edits.json")

    monkeypatch.setattr(uvicorn.Server, "run", mark_and_stop)  # The editor has tests of its own.
    monkeypatch.setattr("webbrowser.open", print)
    monkeypatch.setattr(texture, "STEPS", 3)
    for argv in commands(page):
        outcome = command(*shortened(page, argv))
        assert outcome.code == 0, (argv, outcome.errors)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)


def test_no_example_escapes_the_tests():
    """An example is missed if it has a prompt, a prefix, or a kind of block that no test reads.

    Lines for `sbatch` need SLURM, which `make slurm-test` covers, and those for `experiments` need
    datasets, so only their names are checked.
    """
    missed = []
    for page in PAGES:
        run = commands(page) if page in [*PAGES_WITH_EXAMPLES, *OWN_PAGES, EXPORTING] else []
        if page == TUTORIAL:
            run = [shlex.split(line)[1:] for line in tutorial.commands()]
            missed += [(page.name, block) for block in blocks(page, "python")]
        for line in filter(CALLS_THE_PACKAGE.search, code_lines(page)):
            if shlex.split(line, comments=True)[1:] not in run:
                missed.append((page.name, line))
    assert not missed


@pytest.mark.parametrize("page", [*PAGES, CHECKOUT / "experiments/README.md"], ids=lambda p: p.stem)
def test_a_pages_links_and_experiments_exist(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"]\((?!https:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for module in re.findall(r"-m (experiments\.\w+)", text):
        assert find_spec(module), module
    for name in re.findall(r"-m experiments ([\w-]+)", text):
        assert name in (*EXPERIMENTS, *SETS, *TOOLS), name


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (CHECKOUT / "docs/python.md").read_text()
    for name in lightning_sep.__all__:
        assert getattr(lightning_sep, name).__name__ == name
        assert f"`{name}`" in manual


def test_the_examples_are_the_files_that_the_docs_name_and_serve_the_tutorial(command, monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "data")
    from make_examples import make_examples

    written, _ = make_examples(Path("examples"), solos=1, mixtures=1)
    assert make_examples(Path("examples"), solos=1, mixtures=1) == (0, written)
    for argv in (argv for page in PAGES for argv in commands(page)):
        for before, word in pairwise(argv):
            if before != "-o" and re.search(r"\.(wav|mp3)$|clips/|references/", word):
                assert Path("examples", word.split("=")[-1].removeprefix("examples/")).exists()

    shutil.copytree(CONFIGS, "configs")
    short = ["--trainer.max_steps", 2, "--trainer.val_check_interval", 2, "--search.steps", 1]
    short += ["--data.valid_remixes", 1, "--score.protocols", "[]"]
    monkeypatch.setenv("WANDB_MODE", "disabled")  # So that only the page can ask for offline runs.
    for line in tutorial.commands():
        program, *argv = shlex.split(line)
        if argv[0] == "fit":
            jobs.run_through([*argv, *short], Path("log"))
        elif program.startswith("lightning"):
            assert command(*argv).code == 0, line
        elif "listening" in argv:
            assert "dog.wav" in listening.build(Path(argv[3]), Path(argv[5])).read_text()
        elif program != "python":
            subprocess.run([program, *argv], check=True)
    assert len(list(Path("runs/tutorial/wandb").glob("offline-run-*"))) == 2, "`fit` and `test`"


NEW_METHOD = """
from lightning_sep.cli.main import main
for line in (
    "fit --config {config} --data.root DIR --trainer.default_root_dir run",
    "learn violin=clips/violin dog=clips/dog --method equaliser -o duo.ckpt",
    "separate solo.wav --checkpoint run/checkpoints/last.ckpt -o out",
):
    assert main(line.split()) == 0, line
"""


@pytest.mark.usefixtures("_users_files")
def test_a_new_method_is_one_folder_and_one_config():
    shutil.copytree(CHECKOUT / "lightning_sep", "lightning_sep")
    paths = re.findall(r"^`(\S+)`:$", ADDING.read_text(), re.M)
    for path, text in zip(paths, blocks(ADDING, "python") + blocks(ADDING, "yaml"), strict=True):
        Path(path).parent.mkdir()
        Path(path).write_text(text)
    subprocess.run([sys.executable, "-c", NEW_METHOD.format(config=paths[1])], check=True)
    assert snr(read("out/solo/violin.wav")[0], band(200, 600, 1.2)) > 20


@pytest.mark.usefixtures("_users_files")
def test_the_same_method_works_from_a_package_of_its_own(command):
    Path("own/equaliser").mkdir(parents=True)
    files = {"equaliser/__init__.py": "python", "equaliser/cpu.yaml": "yaml"}
    for path, language in (files | {"pyproject.toml": "toml"}).items():
        Path("own", path).write_text(*blocks(ADDING, language))
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd="own", check=True
    )
    shutil.unpack_archive(next(Path("own/dist").iterdir()), "site", "zip")
    # Each command is a process of its own, so only the entry point can tell it of the method.
    installed = {"PYTHONPATH": str(Path("site").absolute())}
    for line in re.findall(r'"(\w+ .*)"', NEW_METHOD.format(config="site/equaliser/cpu.yaml")):
        jobs.finish([jobs.launch(line.split(), Path("log"), installed)], Path("log"))
    assert snr(read("out/solo/violin.wav")[0], band(200, 600, 1.2)) > 20
    (error,) = command("separate", "solo.wav", "--checkpoint", "duo.ckpt", "-o", "none").errors
    assert "install its plugin" in error
