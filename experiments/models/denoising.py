"""`denoise` on speech and animals, under noises that it never saw, beside two baselines."""

import argparse
from collections.abc import Sequence

import noisereduce
import torch
from torch import Tensor

from experiments.measuring.checkouts import checked_out
from experiments.measuring.command import run_experiment
from experiments.measuring.held_out import FIELD_RATE, HeldOut, with_held_out
from experiments.measuring.records import Row
from experiments.measuring.trials import Trial, scored, try_on
from lightning_sep import Stems
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.models.denoiser.denoiser import Denoiser


class SpectralSubtraction(Separator):
    """Boll (1979), with the over-subtraction that did best on validation mixtures."""

    sample_rate, stft, sources = FIELD_RATE, Stft(2048, 512), Denoiser.sources

    def __init__(self, times: float = 3.0) -> None:
        self.times = times

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        magnitudes = self.stft(mixture).abs()
        noise = (self.times * magnitudes.quantile(0.3, dim=-1, keepdim=True)).minimum(magnitudes)
        return torch.stack([magnitudes - noise, noise], dim=1)


def spectral_gating(recordings: Sequence[Recording]) -> Trial:
    """noisereduce, with its default settings."""
    results = []
    for recording in recordings:
        signal = torch.from_numpy(
            noisereduce.reduce_noise(recording.mixture.numpy(), recording.rate)
        )
        results.append(
            (Stems({"signal": signal, "noise": recording.mixture - signal}, recording.rate), 0.0)
        )
    return scored(results, recordings, named=True)


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    held_out, rows = HeldOut(options.datasets, options.clips, options.split), []
    sets = {
        "speech under places": held_out.speech_under(held_out.places(), options.mixtures),
        "speech under machines": held_out.speech_under(held_out.machines(), options.mixtures),
        "animals over places": held_out.animals_over(held_out.places(), 2),
    }
    if choruses := held_out.places(choruses=True):
        sets["animals over birds or crickets"] = held_out.animals_over(choruses, 1)
    with checked_out(options.commit) as checkout:
        for name, recordings in sets.items():
            trial = checkout.trial("denoise", recordings, strength=options.strength)
            baselines = {
                "noisereduce": spectral_gating(recordings),
                "spectral subtraction": try_on(SpectralSubtraction(), recordings),
            }
            row: Row = {"mixtures": name, "count": len(recordings)}
            row["denoise"] = score = trial.score("si_sdri", source="signal")
            row["its worst"] = min(score["tracks"])
            row |= {
                key: baseline.score("si_sdri", source="signal")
                for key, baseline in baselines.items()
            }
            rows.append(row | {"oracle masks": trial.score("si_sdri", "oracle", "signal")})
    return {"Mean SI-SDR improvement of the signal (dB); the mixture's is 0": rows}


if __name__ == "__main__":
    parser = with_held_out(__doc__)
    parser.add_argument("--mixtures", type=int, default=20)
    parser.add_argument("--strength", type=float, default=1.0)
    run_experiment(parser, measure)
