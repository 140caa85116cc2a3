"""Deep Audio Prior's figures 4 to 7, with its own U-Nets and losses, each on one short clip."""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from experiments.measuring.command import run_experiment, with_datasets, with_runs
from experiments.measuring.development import Sounds
from experiments.measuring.records import Row
from experiments.measuring.training import merged_config
from experiments.papers.runs import module_of
from experiments.papers.spectrograms import draw_spectrograms
from lightning_sep.audio.convert import level_gain
from lightning_sep.audio.estimates import Magnitudes
from lightning_sep.audio.masks import ratio_masks
from lightning_sep.inference.devices import pick_device
from lightning_sep.methods.dap import DAP
from lightning_sep.methods.dap.applications import coseparate, edit, synthesize_texture
from lightning_sep.methods.dap.model import fit
from lightning_sep.methods.dap.module import SEGMENT_FRAMES, UNetModel
from lightning_sep.metrics import best_order
from lightning_sep.metrics.ratios import global_sdr
from lightning_sep.storage.specs import from_plain


class Outcome(NamedTuple):
    """One application's rows of the table, and its row of the picture."""

    rows: list[Row]
    pictures: dict[str, Tensor]


def scores(name: str, method: DAP, estimates: Tensor, sources: Tensor) -> Row:
    """The raw SDR of the first of two `(source, time)` sources, beside the bounds."""
    mixture, stft = sources.sum(dim=0), method.stft
    oracle = ratio_masks(stft(sources).abs(), 2) * stft(mixture).abs()
    outputs = {"SDR": estimates, "mixture baseline": stft(mixture).abs()[None] / 2}
    waveforms = {
        key: Magnitudes(magnitudes[0]).waveforms(stft, mixture)
        for key, magnitudes in (outputs | {"oracle masks": oracle}).items()
    }
    return {"figure": name} | {
        key: float(global_sdr(waveform[None, None], sources[:1, None]))
        for key, waveform in waveforms.items()
    }


def separated(method: DAP, sources: Tensor) -> tuple[UNetModel, list[int]]:
    """The fitted model, and the order in which its estimates match the sources."""
    model = method.new_model(method.stft(sources.sum(dim=0)).abs()).to(sources.device)
    fit(model, method.steps_per_mixture)
    flat = (x.flatten(1)[:, None] for x in (model.estimates(), method.stft(sources).abs()))
    return model, list(best_order(*flat))


def denoising(method: DAP, sources: Tensor) -> Outcome:
    model, order = separated(method, sources)
    estimates, true = model.estimates()[order], method.stft(sources).abs()
    pictures = {"4: noisy speech": method.stft(sources.sum(dim=0)).abs(), "denoised": estimates[0]}
    rows = [scores("4: speech in noise", method, estimates, sources)]
    return Outcome(rows, pictures | {"the true speech": true[0]})


def editing(method: DAP, sources: Tensor) -> Outcome:
    """The first source stops halfway, and is marked silent from there on."""
    sources = sources.clone()
    sources[0, sources.shape[-1] // 2 :] = 0
    model, order = separated(method, sources)
    before = model.estimates()[order]
    marks = torch.zeros_like(before[:, 0])
    marks[order[0], marks.shape[-1] // 2 + 2 :] = -1
    edit(model, marks)
    estimates = {"before the mark": before, "after it": model.estimates()[order]}
    rows = [scores(f"5: a dog, {when}", method, own, sources) for when, own in estimates.items()]
    pictures = {"5: mixture": method.stft(sources.sum(dim=0)).abs()}
    pictures |= {when: own[0] for when, own in estimates.items()}
    return Outcome(rows, pictures | {"the true dog": method.stft(sources[0]).abs()})


def texture(method: DAP, samples: Tensor) -> Outcome:
    magnitudes = method.stft(samples).abs()
    longer = synthesize_texture(method, magnitudes)
    return Outcome([], {"6: a texture": magnitudes, "about four times as long": longer})


def coseparation(method: DAP, sounds: Tensor, watermark: Tensor) -> Outcome:
    mixtures = method.stft(sounds + watermark).abs()
    common, *clean = coseparate(method, mixtures)
    rows = [
        scores(f"7: music {name}", method, own[None], torch.stack([sound, watermark]))
        for name, own, sound in zip("ABC", clean, sounds, strict=True)
    ]
    pictures = {"7: A with a watermark": mixtures[0], "A": clean[0], "the watermark": common}
    return Outcome(rows, pictures | {"the true watermark": method.stft(watermark).abs()})


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    torch.manual_seed(options.seed)
    small = merged_config("dap/paper dap/small")["model"]
    method: DAP = module_of(options.run, DAP)[0] if options.run else from_plain(small)
    sounds, random = Sounds(options.datasets, "checking"), np.random.default_rng(options.seed)
    length = (options.segments * SEGMENT_FRAMES - 1) * method.stft.hop_length

    def clips(*names: str) -> Tensor:
        seconds = length / method.sample_rate
        crops = [sounds.crop(sounds.classes[n], seconds, method.sample_rate, random) for n in names]
        levelled = torch.stack([crop * level_gain(crop) for crop in crops]) / 2**0.5
        return levelled.to(pick_device("auto"))

    outcomes = [
        denoising(method, clips("speech", "helicopter")),
        editing(method, clips("dog", "violin")),
        texture(method, clips("rain")[0]),
        coseparation(method, clips(*["accompaniment"] * 3), clips("speech")[0]),
    ]
    draw_spectrograms([own.pictures for own in outcomes], options.pictures / "dap-applications.png")
    return {"SDR of the raw output (dB)": [row for own in outcomes for row in own.rows]}


if __name__ == "__main__":
    parser = with_runs(with_datasets(__doc__))
    parser.add_argument("--run", type=Path, help="a run whose recipe replaces small.yaml")
    parser.add_argument("--segments", type=int, default=2, help="each clip's length, in 0.5 s")
    run_experiment(parser, measure)
