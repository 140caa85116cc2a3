"""Classes by name, in checkpoints."""

from pathlib import Path

import pytest
import torch

from lightning_sep.core.checkpoints import load_module
from lightning_sep.methods import instglow
from lightning_sep.nn.network import Network
from lightning_sep.storage import specs
from lightning_sep.storage.specs import from_plain, to_plain

V1 = Path(__file__).parents[1] / "released" / "v1"


@pytest.fixture
def users_glow(monkeypatch):
    monkeypatch.setattr(specs, "_classes", dict(specs._classes))

    class Glow(Network):
        depth: int = 1

        def create_layers(self, n_sources, bins):
            self.weights = torch.nn.Parameter(torch.zeros(self.depth))

    return Glow


def test_a_users_class_does_not_replace_ours_of_the_same_name(users_glow):
    module, _ = load_module(V1 / "runs/instglow-paper/checkpoints/last.ckpt")
    assert type(module.flow) is instglow.Glow
    for network in (instglow.Glow(), users_glow(3)):
        assert type(from_plain(to_plain(network))) is type(network)


def test_a_users_class_is_found_after_it_has_moved_to_another_module(users_glow):
    assert from_plain({"class_path": "__main__.Glow", "init_args": {"depth": 2}}).depth == 2


def test_version_4_named_a_users_class_as_it_named_ours(users_glow):
    checkpoint = torch.load(V1 / "runs/instglow-paper/checkpoints/last.ckpt", weights_only=True)
    checkpoint["lightning_sep"] |= {"format_version": 4, "best": None}
    checkpoint["lightning_sep"] |= {"band": None, "uses_wiener_filter": True}
    flow = {"class_path": "Glow", "init_args": {"depth": 2}}
    checkpoint["hyper_parameters"] = {"sources": ["a"], "flow": flow}
    checkpoint["state_dict"] = {"flow.weights": torch.ones(2)}
    torch.save(checkpoint, "mine.ckpt")
    assert type(load_module(Path("mine.ckpt"))[0].flow) is users_glow
