"""Denoising speech under ESC-10's noises at 0 dB, beside spectral subtraction."""

import argparse
from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from experiments.development import NOISES, Sounds
from experiments.measuring import Row, run_experiment, try_on, with_datasets
from lightning_sep.applications.denoiser import Denoiser
from lightning_sep.audio.convert import level_gain
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.data.tracks import Recording

RATE = 16_000


class SpectralSubtraction(Separator):
    """Boll (1979), with the over-subtraction that did best on the tuning half."""

    sample_rate, stft, sources = RATE, Stft(1024, 256), Denoiser.sources

    def __init__(self, times: float = 3.0) -> None:
        self.times = times

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        magnitudes = self.stft(mixture).abs()
        noise = (self.times * magnitudes.quantile(0.3, dim=-1, keepdim=True)).minimum(magnitudes)
        return torch.stack([magnitudes - noise, noise], dim=1)


def noisy_speech(sounds: Sounds, noises: Sequence[str], count: int) -> list[Recording]:
    recordings = []
    for each in sounds.mixtures(count, [["speech"], noises], rate=RATE):
        stems = [stem * level_gain(stem) for stem in each.references.values()]
        references = dict(zip(Denoiser.sources, stems, strict=True))
        recordings.append(replace(each, mixture=stems[0] + stems[1], references=references))
    return recordings


def gains(separator: Separator, recordings: Sequence[Recording], seed: int) -> dict[str, float]:
    """The mean SI-SDR improvement of the signal, by the kind of estimate."""
    scores = try_on(separator, recordings, seed).report.scores
    return {
        kind: sum(each.value for each in scores if each[1:4] == ("signal", kind, "si_sdri"))
        / len(recordings)
        for kind in ("estimate", "floor", "ceiling")
    }


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    sounds = Sounds(options.datasets, "checking")
    events = ("baby", "clock", "dog", "rooster", "sneeze")
    sets = {
        ", ".join(noises): noisy_speech(sounds, noises, count)
        for noises, count in ((NOISES, options.mixtures), (events, options.mixtures // 2))
    }
    separators = {
        "denoise": Denoiser(),
        "--strength 0.3": Denoiser(0.3),
        "--strength 3": Denoiser(3.0),
        "without the neural fit": Denoiser(steps=0),
        "without the blind separation": Denoiser(vote_weight=0),
        "spectral subtraction": SpectralSubtraction(),
    }
    rows = []
    for name, separator in separators.items():
        found = {key: gains(separator, each, options.seed) for key, each in sets.items()}
        rows.append({"method": name} | {key: each["estimate"] for key, each in found.items()})
    for kind in ("floor", "ceiling"):
        rows.append({"method": kind} | {key: each[kind] for key, each in found.items()})
    return {"Mean SI-SDR improvement of the speech (dB)": rows}


if __name__ == "__main__":
    parser = with_datasets(__doc__)
    parser.add_argument("--mixtures", type=int, default=30)
    run_experiment(parser, measure)
