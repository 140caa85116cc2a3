"""The speed of `separate` and `denoise`, as ratios. Run it on two cores that are otherwise idle."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import noisereduce
import torch

from experiments.measuring.checkouts import Checkout
from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from lightning_sep.audio.read import from_samples
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.write import write_stems

FORMATS = {"16 kHz mono": (16_000, 1), "44.1 kHz stereo": (44_100, 2)}
REPEATS = 2
FUNCTIONS = ("separate", "denoise")


def scene(seconds: float, rate: int, channels: int) -> Recording:
    """A tone that fades in and out, over white noise."""
    phase = torch.arange(round(seconds * rate), dtype=torch.float64) / rate * 2 * torch.pi
    tone = (torch.sin(440 * phase + 9 * phase.sin()) * (phase / 2).sin().relu()).float()
    return Recording("scene", rate, 0.1 * tone + 0.03 * torch.randn(channels, len(tone)), {})


def write_scene(path: Path, seconds: float, channels: int) -> Path:
    """Write a `scene` at 44.1 kHz."""
    samples = scene(seconds, 44_100, channels).mixture
    write_stems([path], [samples[None]], from_samples(samples, 44_100))
    return path


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def speed(function: str, recording: Recording, threads: int) -> float:
    """In times real time, for the fastest of the `REPEATS`."""
    results = Checkout().call(function, [recording] * REPEATS, threads)
    return recording.mixture.shape[-1] / recording.rate / min(seconds for _, seconds in results)


def noisereduce_speed(recording: Recording) -> float:
    """The same for noisereduce, after a first call that is not timed."""
    samples, rate = recording.mixture.numpy(), recording.rate
    noisereduce.reduce_noise(samples[:, :rate], rate)
    reduce_noise = partial(noisereduce.reduce_noise, samples, rate)
    return samples.shape[-1] / rate / min(seconds_of(reduce_noise) for _ in range(REPEATS))


def throughput(seconds: float) -> list[Row]:
    rows = []
    for name, (rate, channels) in FORMATS.items():
        recording = scene(seconds, rate, channels)
        for function in FUNCTIONS:
            one, two = (speed(function, recording, threads) for threads in (1, 2))
            row: Row = {"function": function, "audio": name, "x real time": one}
            if function == "denoise":
                row["times as fast as noisereduce"] = one / noisereduce_speed(recording)
            rows.append(row | {"2 cores over 1": two / one})
    return rows


def start_up(repeats: int = 5) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = write_scene(Path(folder, "short.wav"), 0.5, channels=1)
        commands = {"import torch": ["-c", "import torch"]} | {
            name: ["-m", "lightning_sep", name, path, "-o", Path(folder, name), "--overwrite"]
            for name in FUNCTIONS
        }
        times: dict[str, list[float]] = {name: [] for name in commands}
        for name, argv in list(commands.items()) * repeats:
            times[name].append(seconds_of(partial(Checkout().python, *argv, threads=2)))
    torch_seconds = median(times["import torch"])
    return [{"command": name, "ratio": median(times[name]) / torch_seconds} for name in FUNCTIONS]


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    torch.manual_seed(options.seed)
    return {
        "Speed on one core": throughput(options.seconds),
        "The whole command on half a second, against `import torch`": start_up(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=180)
    run_experiment(parser, measure)
