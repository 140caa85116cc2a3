"""Reading and writing at scale: a long video with gaps, large folders and false headers.

It needs Linux.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
import soundfile

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from experiments.paths import CHECKOUT
from lightning_sep.audio import riff
from lightning_sep.audio.read import open_file

RATE, YEAR_SECONDS = 16_000, 365 * 86_400
MEASURED = """
from lightning_sep.cli.main import main
main()
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
"""Runs the command, and prints its peak memory. `getrusage` would include its parent's."""


def separate(path: Path, out: Path, method: str = "mixture") -> Row:
    """Run the whole command, by default with the method that does the least."""
    argv = [sys.executable, "-c", MEASURED, "separate", str(path), "-o", str(out)]
    start = time.perf_counter()
    result = subprocess.run([*argv, "--method", method], cwd=CHECKOUT, capture_output=True)
    seconds, lines = time.perf_counter() - start, result.stderr.decode().splitlines()
    messages = [
        s for s in lines if s.startswith(("error", "warning")) and "low confidence" not in s
    ]
    return {"s": seconds, "GiB": int(result.stdout.split()[-2]) / 2**20, "lines": len(messages)}


def write_video(path: Path, seconds: int, jump_seconds: float = 0) -> Path:
    """A beep at the start of each minute, and between those a loss of 1 to 20 packets in 200."""
    random = np.random.default_rng(0)
    beep = (0.5 * np.sin(np.arange(RATE) * 0.4) * (np.arange(RATE) < 1600)).astype("float32")
    with av.open(str(path), "w") as container:
        picture: Any = container.add_stream("mpeg4", 1, width=16, height=16)
        sound: Any = container.add_stream("aac", RATE, layout="mono")
        lost = 0
        for second in range(seconds):
            image = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), "uint8"), "rgb24")
            frame = av.AudioFrame.from_ndarray((beep * (second % 60 == 1))[None], "fltp", "mono")
            image.pts, frame.sample_rate = second, RATE
            frame.pts, frame.time_base = second * RATE, Fraction(1, RATE)
            container.mux(picture.encode(image))
            for packet in sound.encode(frame):
                if 3 < second % 60 < 57 and random.random() < 1 / 200:
                    lost = int(random.integers(1, 21))
                packet.pts = packet.dts = packet.pts + round(jump_seconds * RATE) * (second > 2)
                if (lost := lost - 1) < 0:
                    container.mux(packet)
        container.mux([*picture.encode(None), *(sound.encode(None) if not jump_seconds else [])])
    return path


def video_sync(folder: Path, minutes: int) -> list[Row]:
    rows = []
    for suffix in (".mkv", ".mp4", ".ts"):
        video = write_video(folder / f"long{suffix}", 60 * minutes)
        separate(video, out := folder / f"out-{suffix[1:]}")
        loud = np.flatnonzero(open_file(out / "long/source1.wav").read()[0].abs() > 0.12) / RATE
        onsets = loud[np.diff(loud, prepend=-9) > 5]
        worst = np.abs(onsets - 1 - 60 * np.arange(minutes)).max()
        rows.append({"container": suffix, "minutes": minutes, "worst error, ms": 1000 * worst})
    return rows


def large_folders(folder: Path, count: int) -> list[Row]:
    runs = []
    for files in (count // 10, count):
        for index in range(files):
            (path := folder / f"{files}/{index // 100}/{index % 500}.wav").parent.mkdir(
                parents=True, exist_ok=True
            )
            soundfile.write(path, np.random.default_rng(index).uniform(-0.1, 0.1, 800), RATE)
        runs.append(separate(folder / str(files), folder / f"out-{files}"))
    ratios = {key: runs[1][key] / runs[0][key] for key in ("s", "GiB")}
    return [{"files": f"{count} over {count // 10}", "time": ratios["s"], "memory": ratios["GiB"]}]


def false_headers(folder: Path) -> list[Row]:
    (year := folder / "year.wav").write_bytes(
        riff.header_bytes(RATE, 1, 16, 0, [], RATE * YEAR_SECONDS) + bytes(range(256)) * 100
    )
    (loop := folder / "loop").mkdir()
    soundfile.write(loop / "a.wav", np.zeros(800), RATE)
    (loop / "again").symlink_to(loop)
    inputs = {
        "a header that claims a year": year,
        "a gap of a year": write_video(folder / "gap.mkv", 6, YEAR_SECONDS),
        "a link that loops": loop,
    }
    return [
        {"input": key} | separate(path, folder / f"out-{path.stem}", "auto")
        for key, path in inputs.items()
    ]


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        return {
            "The whole command on a false claim": false_headers(folder),
            "Stems against the picture of a video with gaps": video_sync(folder, options.minutes),
            "The whole command on a folder": large_folders(folder, options.files),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--files", type=int, default=10_000)
    run_experiment(parser, measure)
