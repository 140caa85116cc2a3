"""Deep Audio Prior's figure 2: two flat tones, and two cosine curves, as synthetic spectrograms."""

import argparse

import torch
from matplotlib.figure import Figure
from torch import Tensor

from experiments.measuring.command import run_experiment, with_runs
from experiments.measuring.records import Row
from lightning_sep.methods.dap import DAP
from lightning_sep.methods.dap.model import fit
from lightning_sep.metrics import best_order
from lightning_sep.metrics.ratios import global_sdr

BINS, FRAMES, HEIGHT = 32, 128, 3.0
CASES = {"flat tones": 0.0, "cosine curves": 3.0}
"""The amplitude of each case's curves, in bins."""


def synthetic_sources(swing: float) -> Tensor:
    """Two lines, `(source, freq, frame)`, that sound at overlapping times. A cycle is a segment."""
    frames, bins = torch.arange(FRAMES), torch.arange(BINS)[:, None]
    sources = []
    for centre, phase, first, last in ((9, 0.0, 0, 80), (22, 1.5, 48, FRAMES)):
        line = centre + swing * torch.cos(2 * torch.pi * frames / 32 + phase)
        sounds = (frames >= first) & (frames < last)
        sources.append(HEIGHT * (-((bins - line) ** 2) / 2).exp() * sounds)
    return torch.stack(sources)


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    figure, rows = Figure(figsize=(11, 5), layout="constrained"), []
    for part, (case, swing) in zip(figure.subfigures(2, 1).flat, CASES.items(), strict=True):  # type: ignore[union-attr]
        sources = synthetic_sources(swing)
        torch.manual_seed(options.seed)
        # The paper's inputs here are those of equation 3, with no dynamic noise.
        method = DAP(2, steps=options.steps, dynamic_noise=False)
        model = method.new_model(sources.sum(dim=0))
        fit(model, options.steps)
        with torch.no_grad():
            generated, masks = model(1.0)
        generated, masks = (model.to_magnitudes(x.expand_as(generated)) for x in (generated, masks))
        order = best_order((generated * masks).flatten(1)[:, None], sources.flatten(1)[:, None])
        generated, masks = generated[order], masks[order]
        outputs = {
            "estimates": generated * masks,
            "an even split": sources.mean(0).expand(2, -1, -1),
        }
        scores = {
            name: float(global_sdr(output, sources).mean()) for name, output in outputs.items()
        }
        rows.append({"case": case} | scores)

        panels = part.subplots(
            2, 5, sharex=True, sharey=True, subplot_kw={"xticks": [], "yticks": []}
        )
        for index, line in enumerate(panels):
            pictures = {
                "mixture": sources.sum(dim=0),
                f"S{index + 1}": generated[index],
                f"M{index + 1}": HEIGHT * masks[index],
                f"S{index + 1} M{index + 1}": outputs["estimates"][index],
                f"true source {index + 1}": sources[index],
            }
            for panel, (title, picture) in zip(line, pictures.items(), strict=True):
                panel.imshow(
                    picture, origin="lower", aspect="auto", vmin=0, vmax=HEIGHT, cmap="magma"
                )
                panel.set_title(title, fontsize=9)
    figure.savefig(options.pictures / "dap-tones.png", dpi=80)
    return {"SDR of the magnitudes (dB)": rows}


if __name__ == "__main__":
    parser = with_runs(argparse.ArgumentParser(description=__doc__))
    parser.add_argument("--steps", type=int, default=2000)
    run_experiment(parser, measure)
