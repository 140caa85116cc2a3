import gc
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
import torch
from hypothesis import settings

from lightning_sep.cli.main import main
from lightning_sep.core.configs import cpu_config
from lightning_sep.learn import adapting, examples, hard_negatives, recipes, stand_ins
from tests.runs import FEW_CHAINS
from tests.signals import stem_folders
from tests.system import forked, jobs

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")
torch.set_num_threads(1)
WHOLE_PATH = os.environ["PATH"]
START_UNFORKED = jobs.start
FFMPEG = ("ffmpeg", "ffprobe")


def pytest_collection_finish():
    gc.freeze()  # As the program does, once it has imported torch and Lightning.


class Outcome(NamedTuple):
    code: int
    out: str
    errors: list[str]
    notes: list[str]
    warnings: list[str]
    err: str


@pytest.fixture(scope="session", autouse=True)
def _nothing_outside_the_test_folders(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("XDG_CACHE_HOME", "WANDB_CACHE_DIR", "WANDB_CONFIG_DIR", "WANDB_DATA_DIR"):
            patch.setenv(name, str(home))
        patch.setenv("WANDB_MODE", "offline")
        patch.setenv("WANDB_ERROR_REPORTING", "false")
        patch.setenv("OMP_NUM_THREADS", "1")
        patch.setenv("PATH", path_without_ffmpeg(tmp_path_factory))
        patch.setattr(jobs, "start", forked.start)
        yield


def path_without_ffmpeg(tmp_path_factory):
    """The PATH, with links to its other programs in place of each folder that holds ffmpeg."""
    folders = [Path(folder) for folder in WHOLE_PATH.split(os.pathsep)]
    for index, folder in enumerate(folders):
        if any(os.path.exists(folder / program) for program in FFMPEG):
            folders[index] = tmp_path_factory.mktemp("bin")
            for program in (path for path in folder.iterdir() if path.name not in FFMPEG):
                (folders[index] / program.name).symlink_to(program)
    return os.pathsep.join(map(str, folders))


@pytest.fixture(autouse=True)
def _own_folder_seed_and_environment(tmp_path, monkeypatch):
    before = dict(os.environ)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))  # `fit` adds its folder.
    torch.manual_seed(0)
    yield
    os.environ.clear()
    os.environ.update(before)


@pytest.fixture(autouse=True)
def _blank_pictures(request, monkeypatch):
    if not request.node.get_closest_marker("real_pictures"):
        monkeypatch.setattr("lightning_sep.audio.pictures.draw_panels", forked.blank_picture)


@pytest.fixture
def _unforked(monkeypatch):
    """Start the program and its ranks as a user does, each with its own imports."""
    monkeypatch.setattr(jobs, "start", START_UNFORKED)


@pytest.fixture
def command(capsys):
    """Run the program in this process, and return its exit code, output and error lines."""

    def run(*argv):
        try:
            code = main([str(arg) for arg in argv])
        except SystemExit as stop:
            code = stop.code
        finally:
            if (wandb := sys.modules.get("wandb")) and wandb.run:  # As at the program's exit.
                wandb.finish()
                wandb.teardown()
        out, err = capsys.readouterr()
        lines = err.splitlines()
        levels = ("error", "note", "warning")
        messages = ([line for line in lines if line.startswith(level)] for level in levels)
        return Outcome(code, out, *messages, err)

    return run


@pytest.fixture(scope="session")
def dataset(tmp_path_factory):
    return stem_folders(tmp_path_factory.mktemp("dataset"))


@pytest.fixture
def ffmpeg(monkeypatch):
    """Put the programs back on the PATH. Every other test runs without them."""
    if not all(shutil.which(program, path=WHOLE_PATH) for program in FFMPEG):
        (pytest.fail if os.environ.get("REQUIRE_FFMPEG") else pytest.skip)("run `make ffmpeg`")
    monkeypatch.setenv("PATH", WHOLE_PATH)


@pytest.fixture(params=["with ffmpeg", "without ffmpeg"])
def _either_way(request):
    if request.param == "with ffmpeg":
        request.getfixturevalue("ffmpeg")


@pytest.fixture
def museval(ffmpeg):
    import museval

    return museval


@pytest.fixture
def short_recipes(request, monkeypatch):
    """Cut what `learn` trains to a few steps, or to two in a test that is marked `unscored`."""
    unscored = request.node.get_closest_marker("unscored")

    def short(method):
        config = cpu_config(method)
        if "max_steps" in config.get("trainer", {}):
            steps = {"remix-masks": 40, "nmf-dictionaries": 40, "unet-masks": 30}.get(method, 10)
            steps = 2 if unscored or method == "extractor-masks" else steps
            config["trainer"] |= {"max_steps": steps, "val_check_interval": steps}
            config["data"]["init_args"] |= {"valid_remixes": 1, "valid_seconds": 0.5}
            config["data"]["init_args"] |= {"batch_size": 2}
        if unscored and "search" in config:
            config["search"]["steps"] = 2
        if method == "spectral-flow":
            config["search"]["steps"] = 1
            config["search"]["optimizer"]["init_args"] |= FEW_CHAINS
        return config

    if unscored:
        monkeypatch.setattr(examples, "N_FFTS", (256, 512))
    monkeypatch.setattr(recipes, "cpu_config", short)
    monkeypatch.setattr(recipes, "CROP_FRAMES", (16, 16))
    monkeypatch.setattr(adapting, "MIXIT_STEPS", 2)
    monkeypatch.setattr(stand_ins, "COUNT", 6)
    monkeypatch.setattr(hard_negatives, "COUNT", 4)
