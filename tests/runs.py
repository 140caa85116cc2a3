"""Short runs of the shipped configs."""

import csv

import torch

from tests.system.jobs import CONFIGS

RUN = ("--trainer.default_root_dir", "run")
QUICK = {
    "trainer.max_steps": 4,
    "trainer.accumulate_grad_batches": 1,
    "trainer.val_check_interval": 2,
    "trainer.log_every_n_steps": 1,
    "trainer.enable_progress_bar": "false",
    "data.sources": "null",
    "data.batch_size": 2,
    "data.crop_seconds": 0.3,
    "data.valid_remixes": 1,
    "data.valid_seconds": 0.5,
    "data.num_workers": 0,
    "search.steps": 2,
}
FEW_CHAINS = {"starts": 2, "samples": 1, "swaps": 1}
"""Arguments of `MultiStartLangevin`."""
SMALL_GLOW = ["--model.flow.hidden_channels", 8, "--model.flow.n_blocks", 2]
SMALL_GLOW += ["--model.n_fft", 128, "--model.hop_length", 64]


def flags(settings, prefix=""):
    """The argv that give these settings."""
    return [word for key, value in settings.items() for word in (f"--{prefix}{key}", value)]


def quick(config, root):
    """The argv that run a few small steps of a config, such as `dap/generator-ensemble`."""
    argv = ["--config", CONFIGS / f"{config}.yaml", "--data", "StemFolders", "--data.root", root]
    return argv + flags(QUICK)


def small_glow(root):
    return quick("instglow/nice-prior", root) + SMALL_GLOW


def last_checkpoint(run):
    return torch.load(f"{run}/checkpoints/last.ckpt", weights_only=True)


def small_masks(root):
    """The quickest method that learns."""
    sizes = ["--model.channels", 2, "--model.hidden", 2, "--model.n_fft", 128]
    return quick("remix-masks/cpu", root) + sizes + ["--model.hop_length", 64]


def logged(run):
    with open(f"{run}/metrics.csv") as file:
        return [tuple(row.values()) for row in csv.DictReader(file)]


def callback(name, **arguments):
    """The argv that add one of Lightning's callbacks."""
    return ["--trainer.callbacks+", name, *flags(arguments, "trainer.callbacks.")]


def wandb_records(folder):
    """The records of an offline run, read from its own log: blocks of checksummed pieces."""
    from wandb.proto.wandb_internal_pb2 import Record

    raw, at, pending, block = next(folder.glob("*.wandb")).read_bytes(), 7, b"", 32_768
    while at + 7 <= len(raw):
        size, kind = int.from_bytes(raw[at + 4 : at + 6], "little"), raw[at + 6]
        pending, at = pending + raw[at + 7 : at + 7 + size], at + 7 + size
        if kind in (1, 4):  # A whole record, or the last piece of one.
            yield Record.FromString(pending)
            pending = b""
        at += -at % block if -at % block < 7 else 0
