"""A plain network as a baseline: its losses, its channels, its weights and its checkpoints."""

import json
from pathlib import Path

import pytest
import torch
import yaml
from torch import nn
from torchmetrics.functional.audio import (
    scale_invariant_signal_distortion_ratio,
    signal_noise_ratio,
)

from lightning_sep import InputError, load, separate
from lightning_sep.baselines import NegativeSDR, NegativeSISDR, Supervised
from lightning_sep.core.config_files import resolved_sections
from lightning_sep.core.plain_networks import for_sources
from lightning_sep.storage.specs import from_plain
from tests.runs import RUN, last_checkpoint, quick
from tests.signals import RATE, noise
from tests.system.jobs import CONFIGS


class Scales(nn.Module):
    """Source `s` is `scales[s]` times the mixture, in each channel."""

    def __init__(self, *scales):
        super().__init__()
        self.scales = nn.Parameter(torch.tensor(scales))

    def forward(self, mixture):
        return self.scales[..., None] * mixture[:, None]


def scaled(*scales, **settings):
    return Supervised(["a", "b"], RATE, network=Scales(*scales), **settings)


def tasnet(root):
    sizes = {"enc_num_feats": 4, "msk_num_feats": 4, "msk_num_hidden_feats": 4, "msk_num_layers": 1}
    return [*quick("supervised/conv-tasnet", root), "--model.network", json.dumps(sizes)]


def test_the_losses_are_the_negatives_of_torchmetrics_ratios():
    references = noise(3, 2, 500)
    estimates = 0.7 * references + noise(3, 2, 500, seed=1, level=0.05)
    ratios = signal_noise_ratio, scale_invariant_signal_distortion_ratio
    for loss, ratio in zip((NegativeSDR(), NegativeSISDR()), ratios, strict=True):
        expected = -ratio(estimates.flatten(1), references.flatten(1))
        torch.testing.assert_close(loss(estimates, references), expected, atol=0.01, rtol=0)
        assert loss(estimates, 0 * references).isfinite().all()


def test_a_permutation_invariant_loss_takes_the_best_order():
    solos = noise(2, 1, 900) * torch.tensor([[0.2], [0.8]])
    right, swapped = (scaled([s], [1 - s]).loss_terms({"solos": solos}) for s in (0.25, 0.75))
    best = scaled([0.75], [0.25], permutation_invariant=True).loss_terms({"solos": solos})
    assert best["error"] == right["error"] < swapped["error"]


@pytest.mark.parametrize(
    ("scales", "n_channels", "expected"),
    [
        ([0.1], 2, [0.1, 0.1]),
        ([0.1, 0.3], 2, [0.1, 0.3]),
        ([0.1, 0.3], 3, [0.1, 0.3, 0.1]),
        ([0.1, 0.3], 1, [0.2]),
    ],
)
def test_its_own_output_keeps_the_channels_of_any_recording(scales, n_channels, expected):
    mixture = noise(n_channels, 900)
    mixture -= mixture.mean(dim=-1, keepdim=True)
    model = scaled(scales, scales, channels=len(scales))
    own = separate(mixture, RATE, method=model, raw=True)["a"]
    torch.testing.assert_close(own, torch.tensor(expected)[:, None] * mixture)
    torch.testing.assert_close(sum(separate(mixture, RATE, method=model).values()), mixture)


def test_a_wrong_output_or_state_dict_is_named():
    with pytest.raises(InputError, match=r"gave \(1, 3, 1, 4096\).*each of a, b"):
        scaled([1.0], [1.0], [1.0])(noise(900))
    torch.save(Scales([1.0]).state_dict(), "small.pt")
    torch.save(Scales([1.0]), "pickled.pt")
    for file, cause in (("small.pt", "such as scales"), ("pickled.pt", "no plain state dict")):
        with pytest.raises(InputError, match=cause):
            scaled([1.0], [1.0], pretrained=file)


def test_a_librarys_network_is_scored_raw_and_its_checkpoint_stands_alone(command, dataset):
    assert command("fit", *tasnet(dataset), *RUN, "--trainer.limit_val_batches", 0).code == 0
    torch.save(load(checkpoint="run/checkpoints/last.ckpt").network.state_dict(), "net.pt")
    tuned = ["fit", *tasnet(dataset), "--model.pretrained", "net.pt"]
    assert "model.sources" in command(*tuned).errors[0]
    tuned += ["--model.sources", "[hiss, hum]", "--trainer.default_root_dir", "tuned"]
    assert command(*tuned, "--trainer.limit_val_batches", 0).code == 0
    both = command("test", "--config", "tuned/config.yaml", "--model.pretrained", "net.pt")
    assert "weights of its own" in both.errors[0]
    Path("net.pt").unlink()

    def sdr(folder, *flags):
        assert command("test", "--config", "tuned/config.yaml", *flags).code == 0
        scores = json.loads(Path("tuned", folder, "scores.json").read_text())
        return scores["tracks"]["test0"]["hum"]["estimate"]["sdr"]

    one = "--trainer.limit_test_batches", 1
    assert sdr("test", *one) != pytest.approx(sdr("test-2", *one, "--score.raw", "false"), abs=0.1)
    assert yaml.safe_load(Path("tuned/test/config.yaml").read_text())["score"]["raw"] is True

    three = ["--data.groups", "{hum: [hum], hiss: [hiss], both: [hum, hiss]}"]
    three += ["--init_from", "run/checkpoints/last.ckpt", "--trainer.default_root_dir", "three"]
    assert command("fit", *tasnet(dataset), *three, "--trainer.limit_val_batches", 0).code == 0
    assert last_checkpoint("three")["hyper_parameters"]["network"]["init_args"]["num_sources"] == 3


@pytest.mark.parametrize("name", ["conv-tasnet", "hdemucs", "open-unmix"])
def test_a_config_takes_the_state_dict_of_the_published_network(name):
    from openunmix import umxhq
    from torchaudio.models import conv_tasnet_base, hdemucs_high

    sources = ["vocals", "drums", "bass", "other"]
    settings = resolved_sections(CONFIGS / f"supervised/{name}.yaml")["model"]["init_args"]
    published = {
        "conv-tasnet": lambda: conv_tasnet_base(4),
        "hdemucs": lambda: hdemucs_high(sources),
        "open-unmix": lambda: umxhq(pretrained=False, device="meta"),
    }
    with torch.device("meta"):
        networks = published[name](), from_plain(for_sources(settings, sources)["network"])
    theirs, ours = ({k: v.shape for k, v in one.state_dict().items()} for one in networks)
    assert ours == theirs
