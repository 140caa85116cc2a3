"""A checkpoint from someone else imports nothing that the user has not named."""

import sys
from pathlib import Path

import pytest
import torch

from lightning_sep.core.checkpoints import FORMAT_VERSION, HEADER
from tests.signals import noise, save

SPEC = {"class_path": "canary.Net"}
LINEAR = {"class_path": "torch.nn.Linear", "init_args": {"in_features": 1, "out_features": 1}}


@pytest.mark.parametrize(
    ("method", "settings", "search"),
    [
        ("supervised", {"network": SPEC}, {}),
        ("supervised", {"network": "canary.Net"}, {}),
        ("supervised", {"network": LINEAR, "loss": SPEC}, {}),
        ("supervised", {"network": {"class_path": "torchmetrics.MeanMetric"}}, {}),
        ("supervised", {"network": LINEAR, "loss": {"class_path": "canary.NegativeSDR"}}, {}),
        ("nice-prior", {"flow": SPEC}, {}),
        ("nice-prior", {}, {"optimizer": "canary.Net"}),
        ("mask-gan", {"generator_optimizer": "canary.Net"}, {}),
    ],
)
def test_a_checkpoint_alone_imports_nothing(command, dataset, method, settings, search):
    Path("canary.py").write_text("from torch.nn import Module\nclass Net(Module): pass\n")
    header = {"format_version": FORMAT_VERSION, "method": method, "sources": ["a", "b"]}
    stored = {"hyper_parameters": {"sources": ["a", "b"]} | settings, "latent_search": search}
    torch.save({HEADER: header, "state_dict": {}, "global_step": 1} | stored, "sent.ckpt")
    for argv in (["test", "--ckpt_path"], ["fit", "--init_from"]):
        outcome = command(*argv, "sent.ckpt", "--data.root", dataset)
        assert (outcome.code, len(outcome.errors)) == (1, 1)
    if settings.get("network") == SPEC:
        argv = "separate", save(Path("a.wav"), noise(900)), "--checkpoint", "sent.ckpt", "-o", "out"
        assert "--import canary" in command(*argv).errors[0]
    assert "canary" not in sys.modules


@pytest.mark.parametrize(("name", "cause"), [("net.py", "give my_net"), ("absent", "No module")])
def test_a_module_that_cannot_be_imported_is_one_line(command, name, cause):
    assert cause in command("separate", "a.wav", "-o", "out", "--import", name).errors[0]
