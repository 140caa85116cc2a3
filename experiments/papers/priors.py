"""Frank's analyses of a prior, for any checkpoint whose priors give audio a likelihood."""

import argparse
from collections.abc import Callable, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from torch import Tensor

from experiments.measuring.command import run_experiment
from experiments.measuring.records import Row
from lightning_sep import InputError
from lightning_sep.audio.convert import LEVEL, resample, rms
from lightning_sep.contracts import Density, WaveformPrior
from lightning_sep.core.checkpoints import load_module
from lightning_sep.data import Oscillators, StemFolders, TrackDataModule
from lightning_sep.inference.processing import preprocess
from lightning_sep.storage.files import atomic, check_new_file

NOISES = (0.0, 0.001, 0.0032, 0.01, 0.032, 0.1)
"""Standard deviations, where a source's RMS is about 0.07: those of `flowavenet/paper.yaml`."""
PIECES, PIECE_SECONDS, TUNING_STEPS = 24, 0.5, 40
Scorer = Callable[[Tensor], Tensor]
"""Maps `(piece, time)` audio to its mean log-likelihood under each prior, `(piece, prior)`."""


def held_out(prior: Density, data: TrackDataModule, count: int) -> Tensor:
    """Pieces of the test split's sources, `(source, piece, time)`, at the level of training."""
    n_samples, pieces = round(PIECE_SECONDS * prior.sample_rate), []
    for track in data.tracks("test"):
        recording = track.load()
        solos = torch.stack([recording.references[source] for source in prior.sources])
        monos = [preprocess(solo, recording.rate, prior.sample_rate) for solo in solos]
        levelled = torch.stack([solo for solo, _ in monos]) / 2**0.5
        if isinstance(data, Oscillators):  # Their ratios are part of what was learned.
            gain = LEVEL * (len(solos) / 2) ** 0.5 / rms(recording.mixture)
            levelled = resample(solos[:, 0] * gain, recording.rate, prior.sample_rate)
        pieces.append(levelled.unfold(-1, n_samples, n_samples))
    joined = torch.cat(pieces, dim=1)
    audible = joined[:, (rms(joined) > LEVEL / 10).all(dim=0)]
    return audible[:, :: max(1, audible.shape[1] // count)][:, :count]


def conditioned(prior: Any, noise: float, data: TrackDataModule) -> Scorer:
    """The priors at a level of noise. Those that were trained at none are fine-tuned here."""
    if noise and not isinstance(prior, WaveformPrior):
        prior = deepcopy(prior).train()
        optimizer = torch.optim.Adam(prior.parameters(), 5e-4)
        batches = data.training_batches(prior.sample_rate, prior.sources)
        for step in range(TUNING_STEPS):
            optimizer.zero_grad()
            prior.negative_log_likelihood(noisy(batches[step]["solos"], noise)).mean().backward()
            optimizer.step()
        prior.eval()

    @torch.no_grad()
    def score(pieces: Tensor) -> Tensor:
        copies = pieces[:, None].expand(-1, len(prior.sources), -1).split(4)
        if isinstance(prior, WaveformPrior):
            totals = torch.cat([prior.noisy_log_prob(batch, noise) for batch in copies])
            return totals / pieces.shape[-1]
        return -torch.cat([prior.negative_log_likelihood(batch) for batch in copies])

    return score


def noisy(samples: Tensor, noise: float) -> Tensor:
    return samples + noise * torch.randn_like(samples)


def analyse(
    prior: Density, data: TrackDataModule, picture: Path, n_pieces: int = PIECES
) -> dict[str, list[Row]]:
    """Draw all five analyses in one picture, and give their tables."""
    pieces, sources = held_out(prior, data, n_pieces), list(prior.sources)
    figure = Figure(figsize=(18, 9), layout="constrained")
    crosses, middle, last = np.ravel(np.array(figure.subfigures(3, 1)))
    scorers = {noise: conditioned(prior, noise, data) for noise in NOISES}

    own: list[Row] = []
    means: list[Row] = []
    for panel, (noise, score) in zip(
        crosses.subplots(1, len(NOISES)), scorers.items(), strict=True
    ):
        table = torch.stack([score(noisy(source, noise)) for source in pieces])
        right = (table.argmax(dim=-1) == torch.arange(len(sources))[:, None]).float()
        by_source = dict(zip(sources, (100 * right.mean(dim=1)).tolist(), strict=True))
        averages = table.mean(dim=1)
        others = averages.masked_fill(torch.eye(len(sources), dtype=torch.bool), -torch.inf)
        margin = float((averages.diagonal() - others.amax(dim=1)).mean())
        summary = {"all": 100 * float(right.mean()), "margin, nats": margin}
        own.append({"trained at": f"noise {noise:g}", **by_source, **summary})
        means += [
            {"trained at": f"noise {noise:g}", "source": source}
            | {f"under {name}": value for name, value in zip(sources, row, strict=True)}
            for source, row in zip(sources, averages.tolist(), strict=True)
        ]
        _draw_table(panel, averages, sources, sources, f"Trained at {noise:g}")
    crosses.suptitle("Mean log-likelihood of each source (row) under each prior (column)")

    curves, odd = middle.subplots(1, 2)
    against: list[Row] = []
    for level, score in scorers.items():
        few = pieces[:, :8]
        values = [
            torch.stack([score(noisy(solos, noise))[:, k] for k, solos in enumerate(few)]).mean()
            for noise in NOISES
        ]
        columns = {f"{noise:g}": float(value) for noise, value in zip(NOISES, values, strict=True)}
        against.append({"trained at": f"noise {level:g}", **columns})
        curves.plot(list(columns), list(columns.values()), marker="o", label=f"{level:g}")
    curves.set(title="Under its own prior", xlabel="noise in the input", yscale="symlog")
    curves.legend(title="trained at")

    inputs = {
        "zeros": torch.zeros_like(pieces[0, :1]),
        "a constant": torch.full_like(pieces[0, :1], LEVEL),
        "white noise": noisy(torch.zeros_like(pieces[0, :1]), LEVEL / 2**0.5),
    }
    scores = {name: scorers[0.0](samples)[0] for name, samples in inputs.items()}
    for name in ("zeros", "a constant"):
        scores[f"{name}, trained at {NOISES[-2]:g}"] = scorers[NOISES[-2]](inputs[name])[0]
    scores["its own source"] = torch.stack(
        [scorers[0.0](solos[:8])[:, k].mean() for k, solos in enumerate(pieces)]
    )
    _draw_table(odd, torch.stack(list(scores.values())), list(scores), sources, "Other inputs")

    drawn = prior.sample(prior.sample_rate)
    for panel, source, sample in zip(last.subplots(1, len(sources)), sources, drawn, strict=True):
        if isinstance(prior, WaveformPrior):
            panel.plot(sample[2000:2400], linewidth=0.6)
        else:
            panel.imshow((sample.abs() + 1e-3).log(), origin="lower", aspect="auto", cmap="magma")
        panel.set_title(f"A sample of {source}", parse_math=False)
    with atomic(picture) as partial:
        figure.savefig(partial, format="png", dpi=70)
    return {
        "% of sources likeliest under their own prior, by the noise of both": own,
        "Cross-likelihoods: the mean of each source under each prior, in nats a sample": means,
        "Log-likelihood under its own prior, by the noise in the input": against,
        "Log-likelihood of other inputs": [
            {"input": name, **dict(zip(sources, row.tolist(), strict=True))}
            for name, row in scores.items()
        ],
    }


def _draw_table(
    panel: Any, values: Tensor, rows: Sequence[str], columns: Sequence[str], title: str
) -> None:
    panel.imshow(values.asinh(), cmap="Blues", aspect="auto", alpha=0.5)
    panel.set_xticks(range(len(columns)), columns, parse_math=False)
    panel.set_yticks(range(len(rows)), rows, parse_math=False)
    panel.set_title(title)
    for row, line in enumerate(values.tolist()):
        for column, value in enumerate(line):
            panel.text(column, row, f"{value:.3g}", ha="center", va="center", fontsize=9)


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    check_new_file(options.picture, options.overwrite)
    torch.manual_seed(options.seed)
    prior = load_module(options.checkpoint)[0]
    if not isinstance(prior, Density):
        raise InputError(f"{options.checkpoint}: gives audio no likelihood; give a flow's")
    data = StemFolders(options.root, batch_size=8, crop_seconds=0.6) if options.root else None
    return analyse(prior, data or Oscillators(batch_size=8, crop_seconds=0.6), options.picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint", type=Path)
    parser.add_argument("root", type=Path, nargs="?", help="a stem folder; or else the oscillators")
    parser.add_argument("--picture", type=Path, default=Path("priors.png"))
    run_experiment(parser, measure)
