"""Taking one voice out of three MIR-1K accompaniments, to which it was added at equal level."""

import argparse
import time
from collections import defaultdict
from statistics import fmean

import numpy as np
import torch
from torch import Tensor

from experiments.measuring.command import run_experiment, with_datasets
from experiments.measuring.development import Sounds
from experiments.measuring.intervals import mean_interval
from experiments.measuring.records import Row
from lightning_sep import coseparate, separate
from lightning_sep.applications.coseparation import WINDOW_SECONDS
from lightning_sep.audio.alignment import delayed
from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.stft import Stft
from lightning_sep.metrics.ratios import si_sdr

RATE, SECONDS, STFT = 16_000, 5, Stft.lasting(WINDOW_SECONDS, 16_000)


def quietest_bins(mixtures: Tensor) -> Tensor:
    """The baseline: the common sound takes each bin from the recording where it is quietest."""
    spectra = STFT(mixtures)
    common = spectra.gather(0, spectra.abs().argmin(dim=0, keepdim=True))
    return mixtures - STFT.inverse(common, mixtures.shape[-1])


def extractor(mixtures: Tensor, commons: Tensor) -> Tensor:
    """What `separate --like` leaves of each recording, given the clean common sound itself."""
    pairs = zip(mixtures, commons, strict=True)
    return torch.stack([separate(x, RATE, like={"common": (y, RATE)})["rest"] for x, y in pairs])


def oracle_masks(owns: Tensor, commons: Tensor) -> Tensor:
    masks = ratio_masks(STFT(torch.stack([owns, commons], dim=1)).abs(), power=2)[:, 0]
    return STFT.inverse(masks * STFT(owns + commons), owns.shape[-1])


def case(sounds: Sounds, index: int, moved: bool) -> tuple[Tensor, Tensor]:
    """Three different accompaniments, and the voice as it is in each, `(recording, time)`."""
    random, clips = np.random.default_rng(index), sounds.classes["accompaniment"]
    chosen = [clips[at] for at in random.choice(len(clips), 3, replace=False)]
    owns = torch.stack([sounds.crop([clip], SECONDS, RATE, random) for clip in chosen])
    voice = sounds.crop(sounds.classes["vocals"], SECONDS, RATE, random)
    gains, delays = 10 ** (random.uniform(-6, 6, 3) / 20), random.uniform(-0.5, 0.5, 3) * RATE
    copies = [
        float(gain) * delayed(voice, float(delay), len(voice)) if moved else voice
        for gain, delay in zip(gains, delays, strict=True)
    ]
    return owns, torch.stack(copies)


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    sounds, seconds = Sounds(options.datasets, options.half), []
    gains: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for column, moved in (("one time and gain", False), ("moved by 0.5 s and 6 dB", True)):
        for index in range(options.cases):
            owns, commons = case(sounds, index, moved)
            mixtures, start = owns + commons, time.perf_counter()
            found = coseparate(list(mixtures), RATE, seed=options.seed).stems
            seconds.append(time.perf_counter() - start)
            estimates = {
                "coseparate": torch.stack([stems["own"] for stems in found]),
                "the extractor, given the true common sound": extractor(mixtures, commons),
                "baseline: the quietest value of each bin": quietest_bins(mixtures),
                "mixture baseline": mixtures,
                "oracle masks, on each recording alone": oracle_masks(owns, commons),
            }
            before = si_sdr(mixtures[:, None], owns[:, None])
            for name, estimate in estimates.items():
                gain = si_sdr(estimate[:, None], owns[:, None]) - before
                gains[name][column].append(float(gain.mean()))
    rows = [
        {"method": name} | {column: mean_interval(values) for column, values in columns.items()}
        for name, columns in gains.items()
    ]
    return {
        "Mean SI-SDR improvement of own (dB)": rows,
        "Time": [{f"s for three recordings of {SECONDS} s": fmean(seconds)}],
    }


if __name__ == "__main__":
    parser = with_datasets(__doc__)
    parser.add_argument("--cases", type=int, default=12)
    parser.add_argument("--half", choices=["tuning", "checking"], default="checking")
    run_experiment(parser, measure)
