"""Learning each sound from solo clips, with no config."""

import tempfile
import time
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer, seed_everything

from lightning_sep.api.devices import pick_device
from lightning_sep.contracts import Progress, no_progress
from lightning_sep.data import SoloClips
from lightning_sep.errors import InputError
from lightning_sep.files import StrPath, atomic, check_new_file
from lightning_sep.limits import MAX_MINUTES, check_seed
from lightning_sep.methods.checkpoints import HEADER, read_checkpoint
from lightning_sep.methods.registry import method_classes
from lightning_sep.names import checked_sources
from lightning_sep.search import LatentSearch
from lightning_sep.shipped import cpu_config
from lightning_sep.training.checkpointing import BestWeights, FiniteLoss
from lightning_sep.training.quiet import no_trainer_notes
from lightning_sep.training.scoreboard import Scoreboard

METHOD = "instglow"


def learn(
    clips: Mapping[str, StrPath],
    output: StrPath,
    *,
    minutes: float = 20.0,
    device: str | torch.device = "auto",
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> dict[str, float]:
    """Learn a prior of each sound, and save a checkpoint for `separate`.

    Args:
        clips: For each source's name, a folder of recordings of it alone, or one such file.
        output: The checkpoint to write.
        minutes: The most time to train for. Training ends sooner if its steps are done.
        progress: Takes the share of the training that is done, from 0 to 1.

    Returns:
        `sdr`, `sdr_floor` and `sdr_ceiling`, in dB, on mixtures of the held-out clips that chose
        the weights. It is empty for a single source.
    """
    sources, output, device = checked_sources(list(clips)), Path(output), pick_device(device)
    if not 0 < minutes <= MAX_MINUTES:
        raise InputError(f"minutes: {minutes} is outside the limit; give above 0, to {MAX_MINUTES}")
    check_seed(seed)
    check_new_file(output, overwrite)
    config = cpu_config(METHOD)
    seed_everything(seed, verbose=False)
    model = method_classes()[METHOD](list(sources), **config["model"]["init_args"])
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
                LatentSearch.from_settings(config["search"]),
                FiniteLoss(),
                Scoreboard(),
                BestWeights(),
                _Reporter(progress, 60 * minutes),
            ],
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


class _Reporter(Callback):
    """Reports whichever is nearer its end: the steps, or the time."""

    def __init__(self, progress: Progress, seconds: float) -> None:
        self.progress, self.seconds = progress, seconds

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        self.start = time.monotonic()

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        by_time = (time.monotonic() - self.start) / self.seconds
        self.progress(min(1.0, max(trainer.global_step / trainer.max_steps, by_time)))
