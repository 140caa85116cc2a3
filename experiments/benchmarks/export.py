"""Each method that separates in one pass, as an ONNX graph and as a slim checkpoint."""

import argparse
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import torch
from lightning import Trainer
from torch import Tensor

import lightning_sep as sep
from experiments.measuring.command import run_experiment, with_datasets
from experiments.measuring.records import Row
from experiments.measuring.splits import recordings_of
from experiments.measuring.training import merged_config
from lightning_sep.audio.convert import resample
from lightning_sep.audio.read import from_samples
from lightning_sep.contracts import Separator
from lightning_sep.core.plain_networks import for_sources
from lightning_sep.core.registry import method_classes
from lightning_sep.models.denoiser.denoiser import Denoiser
from lightning_sep.storage.specs import find_class, from_plain, parameters_of

RECIPES = {
    **{name: f"{name}/cpu" for name in ("unet-masks", "pitch-masks", "remixit", "remix-masks")},
    "nmf-dictionaries": "nmf-dictionaries/cpu",
    "ssgan": "ssgan/paper ssgan/small",
    "mask-gan": "ssgan/mask-gan",
    "flow-posterior": "flowavenet/elbo flowavenet/elbo-small",
    "distilled-posterior": "flowavenet/distilled-posterior",
    "conv-tasnet": "ddsp/conv-tasnet",
    "foreground-masks": "denoise/train",
    "denoising-masks": "denoise/denoiser",
    "conv-tasnet-small": "supervised/conv-tasnet supervised/conv-tasnet-small",
    "hdemucs": "supervised/hdemucs",
    "open-unmix": "supervised/open-unmix",
}
PRIORS = {
    "flow-posterior": "flowavenet/paper flowavenet/small",
    "distilled-posterior": "flowavenet/spectral-flow",
}
NETWORKS = {"hdemucs": {"channels": 8}, "open-unmix": {"hidden_size": 64, "wiener_steps": 0}}
RATE = 16_000
SHORT_SECONDS, LONG_CHUNKS = 0.4, 1.4
WITHOUT_TORCH = """
import sys, time
sys.modules["torch"] = None
import numpy, onnxruntime
options = onnxruntime.SessionOptions()
options.intra_op_num_threads = 1
session = onnxruntime.InferenceSession(sys.argv[1], options)
for path in sys.argv[2:]:
    start = time.process_time()
    numpy.save(path, session.run(["stems"], {"mixture": numpy.load(path)})[0])
print(time.process_time() - start)
"""


def untrained(name: str, path: Path, configs: str | None = None) -> Any:
    """Save a recipe's module with random weights, even in the layers that would start at zero."""
    method_classes()
    model = merged_config(configs or RECIPES[name])["model"]
    settings = model.get("init_args", {})
    if "sources" in parameters_of(find_class(model["class_path"])):
        settings = for_sources(settings, ["a", "b"]) | {"sources": ["a", "b"]}
    if name in NETWORKS:
        settings["network"]["init_args"] |= NETWORKS[name]
    if name in PRIORS:
        untrained("priors", path, PRIORS[name])
        settings["priors"] = str(path)
    module = from_plain(model | {"init_args": settings})
    for weights in module.parameters():
        weights.data += 0.02 * torch.randn_like(weights)
    trainer = Trainer(accelerator="cpu", logger=False)
    trainer.strategy.connect(module)
    trainer.save_checkpoint(path, weights_only=False)
    return module.eval()


def run_graph(graph: Path, mixtures: list[Tensor]) -> tuple[list[Tensor], float]:
    """The stems of `(batch, time)` mixtures, and the core seconds that the last ones took."""
    paths = [graph.with_suffix(f".{index}.npy") for index in range(len(mixtures))]
    for path, mixture in zip(paths, mixtures, strict=True):
        np.save(path, mixture.numpy())
    command = [sys.executable, "-c", WITHOUT_TORCH, str(graph), *map(str, paths)]
    seconds = float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return [torch.from_numpy(np.load(path)) for path in paths], seconds


def graph_row(graph: Path, separator: Separator, rate: int, singing: Tensor) -> Row:
    chunk_seconds = separator.for_recording(from_samples(singing[:1], rate)).chunk_seconds
    lengths = round(SHORT_SECONDS * rate), round(LONG_CHUNKS * chunk_seconds * rate)
    mixtures = [resample(singing, RATE, rate)[None, rate : rate + length] for length in lengths]
    found, seconds = run_graph(graph, mixtures)
    ratios = []
    for mixture, stems in zip(mixtures, found, strict=True):
        expected = torch.stack([*sep.separate(mixture[0], rate, method=separator).values()])
        ratios.append(expected.square().sum() / (stems[0] - expected).square().sum())
    return {
        "kHz": rate / 1000,
        "MB": graph.stat().st_size / 1e6,
        "SNR, dB": float(10 * torch.stack(ratios).min().log10()),
        "x real time": mixtures[-1].shape[-1] / rate / seconds,
    }


def measure(options: argparse.Namespace) -> dict[str, list[Row]]:
    torch.manual_seed(options.seed)
    recordings = recordings_of(options.datasets / "mir1k", "test")
    singing = torch.cat([recording.mixture.mean(dim=0) for recording in recordings])
    like = {"vocals": (recordings[-1].references["vocals"], RATE)}
    shipped: Mapping[str, tuple[Separator, dict[str, Any]]] = {
        "denoiser": (Denoiser(), {}),
        "extractor": (sep.load(like=like, quality="fast"), {"like": like}),
    }
    rows = []
    for name in options.models or [*shipped, *RECIPES]:
        with TemporaryDirectory() as folder:
            whole, slim, graph = (Path(folder, file) for file in ("a.ckpt", "b.ckpt", "c.onnx"))
            if name in shipped:
                separator, settings = shipped[name]
                sep.export(name, graph, sample_rate=RATE, **settings)
                rows.append({"model": name} | graph_row(graph, separator, RATE, singing))
                continue
            module = untrained(name, whole)
            sep.export(sep.export(whole, slim), graph)
            weights = (value for value in module.state_dict().values() if torch.is_tensor(value))
            row = {"model": name} | graph_row(graph, module, module.sample_rate, singing)
            rows.append(row | {"slim": slim.stat().st_size / sum(w.nbytes for w in weights)})
    return {"Graphs against torch": rows}


if __name__ == "__main__":
    parser = with_datasets(__doc__)
    parser.add_argument("--models", nargs="+", choices=["denoiser", "extractor", *RECIPES])
    run_experiment(parser, measure)
