import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

from experiments.paths import CHECKOUT
from lightning_sep import __version__
from tests.signals import bursts, save, tone


def python(*words, folder):
    run = subprocess.run(
        [sys.executable, *map(str, words)], cwd=folder, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_a_wheel_built_from_the_sdist_holds_all_that_the_program_reads(tmp_path):
    python("-m", "hatchling", "build", "-t", "sdist", "-d", tmp_path, folder=CHECKOUT)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        sdist.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
        sdist.extractall()
    python(
        "-m",
        "hatchling",
        "build",
        "-t",
        "wheel",
        "-d",
        tmp_path,
        folder=f"lightning_sep-{__version__}",
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall("site")

    package = CHECKOUT / "lightning_sep"
    for path in [package / "py.typed", *(package / "editor/page").rglob("*")]:
        assert Path("site", path.relative_to(CHECKOUT)).exists(), path
    assert __version__ in python("-m", "lightning_sep", "--version", folder="site")
    save(tmp_path / "a.wav", tone(440) + bursts())
    script = "import lightning_sep as sep; print(sep.__file__, *sep.separate('../a.wav'))"
    assert python("-c", script, folder="site").split() == [
        str(tmp_path / "site/lightning_sep/__init__.py"),
        "source1",
        "source2",
    ]
    python("-m", "lightning_sep", "configs", "-o", tmp_path / "copies", folder="site")
    for config in (CHECKOUT / "configs").glob("*/*"):
        assert Path("copies", *config.parts[-2:]).read_bytes() == config.read_bytes()
