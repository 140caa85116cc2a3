"""Learning each sound from solo clips, with no config."""

import tempfile
import time
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer, seed_everything
from lightning.pytorch.plugins.environments import LightningEnvironment

from lightning_sep.api.devices import pick_device
from lightning_sep.contracts import Progress, SourcePrior, no_progress
from lightning_sep.core.blind import blind_methods
from lightning_sep.core.checkpoints import HEADER, read_checkpoint
from lightning_sep.core.registry import method_classes
from lightning_sep.data import SoloClips
from lightning_sep.errors import InputError, suggest
from lightning_sep.files import StrPath, atomic, check_new_file
from lightning_sep.limits import MAX_MINUTES, check_seed
from lightning_sep.names import checked_sources
from lightning_sep.search import LatentSearch
from lightning_sep.settings.specs import find_class
from lightning_sep.shipped import cpu_config, cpu_methods
from lightning_sep.training.checkpointing import BestWeights, FiniteLoss
from lightning_sep.training.quiet import no_trainer_notes

DEFAULT_METHOD = "remix-masks"
"""The one that measures best in `docs/results.md`."""
LONE_METHOD = "nice-prior"
"""A single sound needs a prior, which `separate` can set beside a rest, or beside other priors."""


def learn(
    clips: Mapping[str, StrPath],
    output: StrPath,
    *,
    method: str | None = None,
    minutes: float = 20.0,
    device: str | torch.device = "auto",
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> dict[str, float]:
    """Learn each sound, and save a checkpoint for `separate`.

    Args:
        clips: For each source's name, a folder of recordings of it alone, or one such file.
        output: The checkpoint to write.
        method: Any that learns from solos alone. The default is `remix-masks`, or `nice-prior` for
            a single sound.
        minutes: The most time to train for. Training ends sooner if its steps are done.
        progress: Takes the share of the training that is done, from 0 to 1.

    Returns:
        `sdr`, `sdr_floor` and `sdr_ceiling`, in dB, on mixtures of the held-out clips that chose
        the weights. It is empty for a single source, or if the time ran out too soon.
    """
    sources, output, device = checked_sources(list(clips)), Path(output), pick_device(device)
    if not 0 < minutes <= MAX_MINUTES:
        raise InputError(f"minutes: {minutes} is outside the limit; give above 0, to {MAX_MINUTES}")
    check_seed(seed)
    check_new_file(output, overwrite)
    method = method or (DEFAULT_METHOD if len(sources) > 1 else LONE_METHOD)
    kind, config = _learner(method, len(sources))
    seed_everything(seed, verbose=False)
    model = kind(list(sources), **config["model"]["init_args"])
    data = SoloClips(
        {name: Path(path) for name, path in clips.items()}, **config["data"]["init_args"]
    )

    with no_trainer_notes(), tempfile.TemporaryDirectory() as scratch:
        trainer = Trainer(
            **config["trainer"],
            max_time=timedelta(minutes=minutes),
            accelerator=device.type,
            devices=1 if device.index is None else [device.index],
            callbacks=[
                LatentSearch.from_settings(config.get("search", {})),
                FiniteLoss(),
                BestWeights(),
                _Reporter(progress, 60 * minutes),
            ],
            plugins=[LightningEnvironment()],  # One process, even inside a SLURM allocation.
            default_root_dir=scratch,
            logger=False,
            num_sanity_val_steps=0,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
        trainer.fit(model, data)
        trainer.save_checkpoint(Path(scratch, "all.ckpt"), weights_only=False)
        checkpoint = read_checkpoint(Path(scratch, "all.ckpt"))

    # Nobody resumes this file, so it needs only the best weights.
    best = checkpoint[HEADER].pop("best")
    checkpoint["state_dict"] = best["weights"] if best else checkpoint["state_dict"]
    for key in ("optimizer_states", "lr_schedulers", "loops", "callbacks"):
        del checkpoint[key]
    check_new_file(output, overwrite)
    with atomic(output) as partial, partial.open("wb") as file:
        torch.save(checkpoint, file)
    bounds = ("sdr_floor", "sdr_ceiling")
    logged = trainer.callback_metrics
    return (
        {"sdr": best["sdr"], **{key: float(logged[f"val/{key}"]) for key in bounds}} if best else {}
    )


def _learner(name: str, sources: int) -> tuple[type, dict[str, Any]]:
    """The class and the `cpu.yaml` of a method that can learn this many sounds from their solos.

    The name of a config's folder stands for the method that the config trains.
    """
    method_classes()
    recipes: dict[str, tuple[Any, dict[str, Any]]] = {}
    for folder in cpu_methods():
        config = cpu_config(folder)
        kind = find_class(config["model"]["class_path"])
        if kind not in blind_methods().values():
            recipes[folder] = recipes[kind.name] = kind, config
    able = [each for each, (kind, _) in recipes.items() if not kind.needs_mixtures]
    if name in recipes and name not in able:
        raise InputError(f"method: {name} needs mixtures too; train it with `lightning fit`")
    if name not in able:
        raise InputError(f"method: {name!r} is none that learns from solos; {suggest(name, able)}")
    if sources == 1 and not issubclass(recipes[name][0], SourcePrior):
        raise InputError(f"method: {name} needs two sounds or more; add one, or use {LONE_METHOD}")
    return recipes[name]


class _Reporter(Callback):
    """Reports whichever is nearer its end: the steps, or the time."""

    def __init__(self, progress: Progress, seconds: float) -> None:
        self.progress, self.seconds = progress, seconds

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.start = time.monotonic()

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        by_time = (time.monotonic() - self.start) / self.seconds
        self.progress(min(1.0, max(trainer.global_step / trainer.max_steps, by_time)))
