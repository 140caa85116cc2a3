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

from experiments.measuring import run_experiment
from experiments.records import Row
from experiments.releases import FIRST_RELEASE, Release, release
from lightning_sep.audio.read import from_samples
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.write import write_stems

FORMATS = {"16 kHz mono": (16_000, 1), "44.1 kHz stereo": (44_100, 2)}
REPEATS = 2
FUNCTIONS = ("separate", "denoise")


def scene(seconds: float, rate: int, channels: int) -> Recording:
    """A tone that comes and goes, over noise in the whole band."""
    phase = torch.arange(round(seconds * rate), dtype=torch.float64) / rate * 2 * torch.pi
    tone = (torch.sin(440 * phase + 9 * phase.sin()) * (phase / 2).sin().relu()).float()
    return Recording("scene", rate, 0.1 * tone + 0.03 * torch.randn(channels, len(tone)), {})


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def speed(program: Release, function: str, recording: Recording, threads: int = 1) -> float:
    """In times real time, at the best of the `REPEATS`."""
    seconds = min(each for _, each in program.call(function, [recording] * REPEATS, threads))
    return recording.mixture.shape[-1] / recording.rate / seconds


def throughput(earlier: Release, options: argparse.Namespace) -> list[Row]:
    rows = []
    for name, (rate, channels) in FORMATS.items():
        short, long = (scene(options.seconds / part, rate, channels) for part in (15, 1))
        gate = partial(noisereduce.reduce_noise, sr=rate)
        gate(short.mixture.numpy())
        gated = [seconds_of(partial(gate, long.mixture.numpy())) for _ in range(REPEATS)]
        beside = {
            "separate": (options.release, speed(earlier, "separate", short)),
            "denoise": (
                "noisereduce",
                options.seconds / min(gated),
            ),
        }
        for function, (other, its_speed) in beside.items():
            one, two = (speed(Release(), function, long, threads) for threads in (1, 2))
            row = {"function": function, "audio": name, "x real time": one, "against": other}
            rows.append(row | {"ratio": one / its_speed, "2 cores over 1": two / one})
    return rows


def start_up(repeats: int = 5) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path, samples = Path(folder, "short.wav"), scene(0.5, 44_100, 1).mixture
        write_stems([path], [samples[None]], from_samples(samples, 44_100))
        commands = {"import torch": ["-c", "import torch"]} | {
            name: ["-m", "lightning_sep", name, path, "-o", Path(folder, name), "--overwrite"]
            for name in FUNCTIONS
        }
        times: dict[str, list[float]] = {name: [] for name in commands}
        for name, words in list(commands.items()) * repeats:
            times[name].append(seconds_of(partial(Release().python, *words, threads=2)))
    torch_seconds = median(times["import torch"])
    return [{"command": name, "ratio": median(times[name]) / torch_seconds} for name in FUNCTIONS]


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    torch.manual_seed(options.seed)
    with release(options.release) as earlier:
        return {
            "Speed on one core": throughput(earlier, options),
            "The whole command on half a second, against `import torch`": start_up(),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=180)
    parser.add_argument("--release", metavar="COMMIT", default=FIRST_RELEASE)
    run_experiment(parser, measure)
