"""Run Deep Audio Prior's published recipes in full on an excerpt, against its authors' output."""

import argparse
from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor

from experiments.measuring.command import run_experiment, with_datasets, with_runs
from experiments.measuring.records import Row
from experiments.measuring.training import trained
from experiments.measuring.trials import try_on
from experiments.papers.curves import draw_curves
from lightning_sep import load
from lightning_sep.audio.estimates import Magnitudes
from lightning_sep.audio.recording import Recording
from lightning_sep.audio.write import write_audio
from lightning_sep.core.checkpoints import load_module
from lightning_sep.data.tracks import read_folder
from lightning_sep.inference.processing import to_chunk, to_stems
from lightning_sep.metrics.report import Report
from lightning_sep.metrics.tracks import ScoredTrack

SAMPLES = 191 * 172
"""Six segments of 32 frames, which is 3 s."""
RECIPES = {"dap-paper": "dap/paper", "dap-small": "dap/paper dap/small"}
COLUMNS = {"si_sdri": "SI-SDRi", "sdr": "SDR", "bss_sir": "SIR", "lsd": "LSD"}


def opening(folder: Path) -> Recording:
    whole = read_folder(folder).load()
    references = {name: samples[:, :SAMPLES] for name, samples in whole.references.items()}
    return Recording(whole.name, whole.rate, whole.mixture[:, :SAMPLES], references)


def scored(stems: Mapping[str, Tensor], excerpt: Recording) -> Report:
    return Report(ScoredTrack.of(stems, excerpt, False, ("global", "museval")).scores)


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    showcase, folder = options.datasets / "showcase", options.runs / "showcase" / options.clip
    excerpt = opening(showcase / "test" / options.clip)
    if not (folder / "mixture.wav").exists():
        write_audio(folder, {"mixture": excerpt.mixture}, excerpt.rate)
    flags = ["--data.root", folder / "mixture.wav", "--seed_everything", options.seed]
    flags += ["--trainer.precision", options.precision]
    reports, fits = {}, []
    for name, configs in RECIPES.items():
        run = folder / f"{name}-seed{options.seed}"
        checkpoint, times = trained(f"{configs} data/file", None, run, *flags)
        draw_curves(run, options.pictures / f"{name}-curves.png")
        module, saved = load_module(checkpoint)
        chunk = to_chunk(module, excerpt.mixture, excerpt.rate)
        model = module.model_of(chunk.mixture)
        model.load_state_dict(saved["fits"][0]["weights"])
        model.steps_done = saved["fits"][0]["steps_done"]
        fits.append({"run": name, "steps": model.steps_done} | times)
        estimates = Magnitudes(model.estimates())
        for raw, output in ((True, "raw"), (False, "with masks")):
            stems = to_stems(module, estimates, chunk, excerpt.mixture, excerpt.rate, raw)
            reports[f"{name}, {output}"] = scored(dict(zip("12", stems, strict=True)), excerpt)
    authors = opening(showcase / "authors" / options.clip).references
    reports["the authors' output, which is raw"] = scored(authors, excerpt)
    for name in ("generator-ensemble", "hpss", "nmf"):
        reports[name] = try_on(load(name), [excerpt], options.seed, ("global", "museval")).report

    def row(name: str, report: Report, *system: str) -> Row:
        return {"method": name} | {h: report.value(key, *system) for key, h in COLUMNS.items()}  # type: ignore[arg-type]

    rows = [row(name, report) for name, report in reports.items()]
    rows += [row("mixture baseline", reports["generator-ensemble"], "mixture")]
    rows += [row("oracle masks", reports["generator-ensemble"], "oracle")]
    return {
        f"The first 3 s of {options.clip} (dB)": rows,
        f"The fits, in {options.precision}": fits,
    }


if __name__ == "__main__":
    parser = with_runs(with_datasets(__doc__))
    parser.add_argument("--clip", default="dog+violin", help="a track of showcase")
    parser.add_argument("--precision", default="32-true", help="or bf16-mixed")
    with torch.no_grad():
        run_experiment(parser, measure)
