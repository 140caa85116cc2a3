"""Extending 3 s of ESC-10's textures to 12 s, against a loop, steady noise and the real sound."""

import argparse
import time
from collections import defaultdict
from statistics import fmean

import torch
from scipy.signal import butter, fftconvolve, hilbert, sosfilt
from scipy.signal.windows import tukey
from torch import Tensor

from experiments.measuring.command import run_experiment, with_datasets
from experiments.measuring.development import Sounds
from experiments.measuring.intervals import mean_interval
from experiments.measuring.records import Row
from lightning_sep import extend
from lightning_sep.audio.convert import rms, to_mono
from lightning_sep.audio.read import open_file

RATE, CLIP_SECONDS, SECONDS = 44_100, 3, 12
TEXTURES = ("fire", "rain", "sea")
OCTAVES_HZ = [62.5 * 2**octave for octave in range(8)]


def octaves(samples: Tensor) -> Tensor:
    """The samples in eight octave bands, by filters that the method does not use."""
    samples = samples * torch.from_numpy(tukey(len(samples), 0.02 * RATE / len(samples)))
    filters = [butter(3, (hz, 2 * hz), "band", fs=RATE, output="sos") for hz in OCTAVES_HZ]
    return torch.stack([torch.from_numpy(sosfilt(sos, samples.numpy())) for sos in filters])


def envelope_statistics(bands: Tensor) -> dict[str, Tensor]:
    """After McDermott and Simoncelli (2011): moments, correlations and modulation by octave."""
    envelopes = torch.from_numpy(hilbert(bands.numpy())).abs().unfold(-1, 110, 110).mean(-1) ** 0.3
    shapes = envelopes / envelopes.mean(dim=1, keepdim=True) - 1
    spectra = torch.fft.rfft(shapes).abs().square()
    hz = torch.fft.rfftfreq(shapes.shape[-1], 110 / RATE)
    powers = [spectra[:, (hz >= 2**n) & (hz < 2 ** (n + 1))].sum(dim=1) for n in range(7)]
    return {
        "depth": shapes.std(dim=1).log(),
        "skew": (shapes.pow(3).mean(dim=1) / shapes.std(dim=1) ** 3).asinh(),
        "correlation": envelopes.corrcoef(),
        "modulation": (torch.stack(powers) / spectra.sum(dim=1)).log(),
    }


def greatest_copy(extended: Tensor, clip: Tensor) -> float:
    """The highest correlation of any half second with the clip, or with an earlier stretch."""
    # Only signs are compared. Otherwise any two clicks or rumbles would count as a copy.
    extended, clip, size, found = extended.diff().sign(), clip.diff().sign(), RATE // 2, 0.0
    for start in range(0, len(extended) - size, 2 * size):
        earlier = torch.cat([clip, extended[:start]])
        matches = fftconvolve(earlier, extended[start : start + size].flip(0), "valid")
        found = max(found, float(abs(matches).max()) / size)
    return found


def distances(extended: Tensor, clip: Tensor) -> dict[str, float]:
    own, original = octaves(extended), octaves(clip)
    found, wanted = envelope_statistics(own), envelope_statistics(original)
    return {
        "worst band, dB": float((20 * (rms(own) / rms(original)).log10()).abs().max()),
        "steepest step / the clip's": float(extended.diff().abs().max() / clip.diff().abs().max()),
        "copy": greatest_copy(extended, clip),
        **{name: float((found[name] - wanted[name]).abs().mean()) for name in found},
    }


def scrambled(samples: Tensor) -> Tensor:
    spectrum = torch.fft.rfft(samples, SECONDS * RATE).abs() * (SECONDS / CLIP_SECONDS) ** 0.5
    return torch.fft.irfft(torch.polar(spectrum, 2 * torch.pi * torch.rand_like(spectrum)))


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    torch.manual_seed(options.seed)
    classes, results, seconds = (
        Sounds(options.datasets, options.half).classes,
        defaultdict(list),
        [],
    )
    for path in (path for name in TEXTURES for path in classes[name][: options.clips]):
        samples = to_mono(open_file(path).read())
        clip, continuation = (samples - samples.mean()).split(CLIP_SECONDS * RATE)
        start = time.perf_counter()
        extended = extend(clip, RATE, seconds=SECONDS, seed=options.seed)
        seconds.append(time.perf_counter() - start)
        results["extend"].append(distances(extended, clip))
        results["the real next 2 s"].append(distances(continuation, clip))
        results["steady noise of its spectrum"].append(distances(scrambled(clip), clip))
        results["a loop"].append(distances(clip.repeat(SECONDS // CLIP_SECONDS), clip))
    worst = ("worst band, dB", "steepest step / the clip's", "copy")
    rows = [
        {"sound": name}
        | {
            key: (max if key in worst else mean_interval)(clip_row[key] for clip_row in found)
            for key in found[0]
        }
        for name, found in results.items()
    ]
    return {
        "The worst of all clips, then the mean distance from the clip's envelope statistics": rows,
        "Time": [{"clips": len(seconds), "s a clip": fmean(seconds)}],
    }


if __name__ == "__main__":
    parser = with_datasets(__doc__)
    parser.add_argument("--clips", type=int, default=4, help="of each texture")
    parser.add_argument("--half", choices=["tuning", "checking"], default="checking")
    run_experiment(parser, measure)
