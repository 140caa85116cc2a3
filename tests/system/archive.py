"""Running `lightning predict` on a tree of recordings, and killing it while it works."""

import random
import time
from collections.abc import Sequence
from pathlib import Path

import torch

from lightning_sep.audio.read import from_samples, open_file
from lightning_sep.audio.write import write_stems
from tests.system import jobs

RATE = 22_050


def write_tree(root: Path, seconds: Sequence[float]) -> Path:
    """Stereo files of a wavering tone over noise, in seven folders."""
    for index, length in enumerate(seconds):
        phase = torch.arange(RATE) / RATE * 2 * torch.pi
        second = 0.1 * torch.sin((300 + index) * phase + 9 * phase.sin()) + 0.03 * torch.randn(
            2, RATE
        )
        blocks = [second[None]] * int(length) + [second[None, :, : 1 + int(length % 1 * RATE)]]
        write_stems(
            [root / f"day{index % 7}" / f"{index}.flac"], blocks, from_samples(second, RATE)
        )
    return root


def predict_argv(tree: Path, run: Path, ranks: int, *model: object) -> list[object]:
    """The command, on CPU ranks."""
    argv = ["predict", "--config", jobs.CONFIGS / "data" / "recordings.yaml", *model]
    argv += ["--data.root", tree, "--trainer.default_root_dir", run]
    return [*argv, "--trainer.accelerator", "cpu", "--trainer.devices", ranks]


def stem_files(run: Path) -> list[Path]:
    """A run's stems, as paths inside its folder of stems."""
    stems = run / "predict" / "stems"
    return sorted(path.relative_to(stems) for path in stems.rglob("*.wav"))


def same_stems(first: Path, second: Path) -> bool:
    """Whether two runs have the same files, with the same samples."""
    return stem_files(first) == stem_files(second) and all(
        torch.equal(*(open_file(run / "predict/stems" / name).read() for run in (first, second)))
        for name in stem_files(first)
    )


def predict_with_kills(argv: Sequence[object], run: Path, kills: int, within_seconds: float) -> int:
    """Kill `predict` at random moments, restart it each time, and let it finish.

    Returns:
        How many stems were partial, or were written a second time.
    """
    log, moments, seen = run.with_suffix(".log"), random.Random(0), dict[Path, tuple[int, ...]]()
    faults = 0
    for attempt in range(kills + 1):
        before, process = len(stem_files(run)), jobs.launch(argv, log)
        if attempt == kills:
            jobs.finish([process], log)
        while process.poll() is None and len(stem_files(run)) == before:
            time.sleep(0.05)
        time.sleep(moments.uniform(0, within_seconds))
        if attempt < kills and process.poll() is not None:
            raise RuntimeError(f"it ended before its last kill:\n{log.read_text()[-2000:]}")
        jobs.kill(process)
        for name in stem_files(run):
            status = (path := run / "predict/stems" / name).stat()
            now = status.st_ino, status.st_mtime_ns, status.st_size
            faults += seen.setdefault(name, now) != now or len([*path.parent.glob("*.wav")]) != 2
    return faults
