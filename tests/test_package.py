"""The wheel, built from the sdist as pip builds it."""

import stat
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

from lightning_sep import __version__
from tests.signals import bursts, save, tone
from tests.system.jobs import CHECKOUT, CONFIGS

USE_THE_WHEEL = """
import lightning_sep
from lightning_sep.cli.main import main

print(lightning_sep.__file__)
assert main(["separate", "../a.wav", "-o", "../stems"]) == 0
assert main(["configs", "-o", "../copies"]) == 0
main(["--version"])
"""


def python(*argv, folder):
    run = subprocess.run(
        [sys.executable, *map(str, argv)], cwd=folder, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    build = ["-m", "hatchling", "build", "-d", folder, "-t"]
    python(*build, "sdist", folder=CHECKOUT)
    with tarfile.open(next(folder.glob("*.tar.gz"))) as sdist:
        sdist.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
        sdist.extractall(folder)
    python(*build, "wheel", folder=folder / f"lightning_sep-{__version__}")
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as archive:
        yield archive


def test_the_wheel_holds_the_weights_and_the_editors_page(wheel):
    package = CHECKOUT / "lightning_sep"
    weights = [*package.glob("models/*/*.pt")]
    models = {"separator", "extractor", "denoiser", "corrector"}
    assert {path.parent.name for path in weights} == models
    page = [path for path in (package / "editor/page").rglob("*") if path.is_file()]
    for path in [*weights, *page, package / "py.typed"]:
        assert wheel.read(path.relative_to(CHECKOUT).as_posix()) == path.read_bytes(), path


def test_the_wheel_holds_every_config_as_a_real_file_even_if_it_is_a_link_here(wheel):
    configs = [*CONFIGS.glob("*/*")]
    assert CONFIGS / "instglow/cpu.yaml" in configs
    for path in configs:
        member = wheel.getinfo(f"lightning_sep/{path.relative_to(CHECKOUT).as_posix()}")
        assert not stat.S_ISLNK(member.external_attr >> 16), path
        assert wheel.read(member) == path.read_bytes(), path


def test_the_program_runs_from_the_wheel_alone(wheel):
    wheel.extractall("site")
    save(Path("a.wav"), tone(440) + bursts())
    lines = python("-c", USE_THE_WHEEL, folder="site").splitlines()
    assert Path(lines[0]) == Path("site/lightning_sep/__init__.py").absolute()
    assert __version__ in lines[-1]
    assert sorted(path.name for path in Path("stems/a").glob("*.wav")) == [
        "source1.wav",
        "source2.wav",
    ]
    for config in CONFIGS.glob("*/*"):
        assert Path("copies", *config.parts[-2:]).read_bytes() == config.read_bytes()
