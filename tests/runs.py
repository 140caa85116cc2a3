"""Short runs of the shipped configs."""

import torch

from experiments.jobs import CONFIGS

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
SMALL_GLOW = ["--model.flow.hidden_channels", 8, "--model.flow.n_blocks", 2]
SMALL_GLOW += ["--model.n_fft", 128, "--model.hop_length", 64]


def quick(config, root):
    """The words that run a few small steps of a config, such as `dap/cpu`."""
    words = ["--config", CONFIGS / f"{config}.yaml", "--data", "StemFolders", "--data.root", root]
    return words + [word for key, value in QUICK.items() for word in (f"--{key}", value)]


def small_glow(root):
    return quick("instglow/cpu", root) + SMALL_GLOW


def last_checkpoint(run):
    return torch.load(f"{run}/checkpoints/last.ckpt", weights_only=True)
