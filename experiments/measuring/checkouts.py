"""Running this checkout, or any commit of it, in a process of its own."""

import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import torch

from experiments.measuring.trials import Trial, scored
from experiments.paths import CHECKOUT
from lightning_sep import InputError, Stems
from lightning_sep.audio.recording import Recording
from lightning_sep.nn.bands import stft_at


@dataclass(frozen=True)
class Checkout:
    """A folder that holds the package."""

    folder: Path = CHECKOUT

    def python(self, *argv: object, threads: int = 1) -> None:
        """Run Python with this package. Its output is shown only if it fails."""
        variables = {"PYTHONPATH": str(self.folder), "OMP_NUM_THREADS": str(threads)}
        variables["PYTHONDONTWRITEBYTECODE"] = ""  # An installed package has its bytecode.
        command = [sys.executable, "-P", *map(str, argv)]
        result = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
        if result.returncode:
            raise RuntimeError(result.stderr[-2000:])

    def call(
        self,
        function: str,
        recordings: Sequence[Recording],
        threads: int = 1,
        clock: str = "perf_counter",
        **arguments: Any,
    ) -> list[tuple[Stems, float]]:
        """The stems that `separate` or `denoise` returns for each mixture, and its seconds.

        Args:
            clock: The function of `time` that counts them.
        """
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "job.pt")
            mixtures = [(recording.mixture, recording.rate) for recording in recordings]
            torch.save((function, arguments, mixtures, clock), path)
            self.python(Path(__file__).with_name("checkout_worker.py"), path, threads=threads)
            results = torch.load(path, weights_only=True)
        return [
            (Stems(stems, recording.rate, confidence), seconds)
            for recording, (stems, confidence, seconds) in zip(recordings, results, strict=True)
        ]

    def trial(self, function: str, recordings: Sequence[Recording], **arguments: Any) -> Trial:
        """The scores of `call`."""
        results = self.call(function, recordings, **arguments)
        return scored(results, recordings, function == "denoise", stft_at=stft_at)


@contextmanager
def checked_out(commit: str | None) -> Iterator[Checkout]:
    """The package at a commit, in a temporary folder. With no commit, this checkout."""
    if commit is None:
        yield Checkout()
        return
    command = ["git", "archive", "--end-of-options", commit, "lightning_sep", "configs"]
    archive = subprocess.run(command, cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        raise InputError(f"{commit}: git has no such commit here; use a clone with its history")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)  # From Python 3.11.4.
            files.extractall(folder)
        yield Checkout(Path(folder))
