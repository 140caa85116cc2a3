"""The search on the simulated GPU: its steps, its batches, and its priors' weights."""

from dataclasses import replace

import pytest
import torch
from lightning import Trainer

from lightning_sep import load, separate
from lightning_sep.contracts import Chunk
from lightning_sep.methods.ddsp import DDSP, CombSynth, Decoder, TCNEncoder
from lightning_sep.methods.diffusion import DiffusionPriors, DiffusionUNet
from lightning_sep.methods.flowavenet import (
    AdaptiveFilterFlow,
    FloWaveNet,
    SpectralFlow,
    WaveNetFlow,
)
from lightning_sep.methods.instglow import Glow, InstGlow, Nice, NicePrior
from lightning_sep.search import (
    AdamSearch,
    AnnealedGibbs,
    AnnealedLangevin,
    LatentSearch,
    MaskSearch,
    MultiStartLangevin,
)
from tests.device.counting import NAME, counted
from tests.device.process import on_second_device
from tests.signals import noise, snr

AB, GRID = ("a", "b"), {"sample_rate": 8000, "n_fft": 64, "hop_length": 32}
SYNTH = {"sample_rate": 8000, "n_fft": 256, "hop_length": 64, "decoder": Decoder(4, 1, 4, 5, 2)}
CHAINS = MultiStartLangevin(samples=2, starts=3, swaps=2, resample_sigma=0.05)


class OwnGlow(Glow):
    """A flow of a user's, of which the search knows only the interface."""

    def inverse(self, z, condition=None):
        return super().inverse(z, condition)


def glow(sources=AB, flow=Glow):
    return InstGlow(sources, flow=flow(2, 4, [1, 1]), **GRID)


def flowavenet():
    return FloWaveNet(AB, 8000, 64, flow=WaveNetFlow(1, 2, [1], 1), sigmas=[0.1])


SEARCHES = {
    "instglow MLE": (glow, {}),
    "instglow MAP": (glow, {"prior_weight": 1, "prior_term": "source"}),
    "own flow": (lambda: glow(flow=OwnGlow), {"prior_weight": 1, "prior_term": "source"}),
    "nice-prior and a rest": (lambda: NicePrior(["a"], flow=Nice(2, 4, [1]), **GRID), {}),
    "ddsp": (lambda: DDSP(AB, encoder=TCNEncoder(n_blocks=1), **SYNTH), {"prior_weight": 1}),
    "comb-synth": (lambda: CombSynth(AB, **SYNTH), {}),
    "flowavenet by Adam": (flowavenet, {"optimizer": AdamSearch(), "prior_weight": 0.01}),
    "flowavenet": (flowavenet, {"optimizer": AnnealedLangevin(samples=2)}),
    "diffusion": (
        lambda: DiffusionPriors(AB, 8000, 64, 32, network=DiffusionUNet(4, 4, 4, 1)),
        {"optimizer": AnnealedGibbs(samples=3)},
    ),
    "masks": (flowavenet, {"optimizer": MaskSearch(swaps=1, samples=2)}),
    "soft constraint": (flowavenet, {"optimizer": replace(CHAINS, hard_constraint=False)}),
    "spectral-flow": (
        lambda: SpectralFlow(AB, sample_rate=8000, flow=AdaptiveFilterFlow(1, 2, [1], 32)),
        {"optimizer": CHAINS},
    ),
}


def searched(name, steps=2):
    build, settings = SEARCHES[name]
    prior = build().eval()
    with torch.no_grad():  # A new coupling is the identity.
        for weights in prior.parameters():
            weights += 0.02 * torch.randn_like(weights)
    return LatentSearch(steps, **settings).separator([(name, prior)])


def syncs_in_steps(name):
    """The syncs from the end of the first step to the end of the last, and the steps."""
    separator, seen = searched(name), []
    mixtures = noise(2, 600).to(NAME)
    with counted() as counts:
        separator.solve(mixtures, lambda _: seen.append(counts.syncs.copy()))
    return seen[-1] - seen[0], len(seen)


@pytest.mark.parametrize("name", SEARCHES)
def test_a_step_never_waits_for_the_device(name):
    syncs, steps = on_second_device(syncs_in_steps, name)
    assert steps >= 2
    assert not syncs


def syncs_in_training():
    module, solos = glow().to(NAME), noise(2, 2, 600).to(NAME)
    with counted() as counts:
        sum(module.loss_terms({"solos": solos}).values()).backward()
    return counts.syncs


def test_instglows_loss_and_gradients_never_wait_for_the_device():
    assert not on_second_device(syncs_in_training)


@pytest.mark.parametrize(
    ("name", "raw"),
    [
        ("instglow MAP", False),
        ("nice-prior and a rest", False),
        ("ddsp", True),
        ("flowavenet", False),
        ("masks", False),
        ("spectral-flow", False),
        ("diffusion", False),
    ],
)
def test_each_chunk_of_a_batch_gets_what_it_gets_alone(name, raw):
    separator = searched(name)
    mixtures = [noise(length, seed=seed) for seed, length in enumerate((640, 500, 640))]
    chunks = [Chunk(mono, mono[None], seed=seed) for seed, mono in enumerate(mixtures)]
    for chunk, batched in zip(chunks, separator.estimate_chunks(chunks, raw), strict=True):
        torch.manual_seed(chunk.seed)
        alone = separator.estimate_chunk(chunk, raw)
        assert snr(batched.values, alone.values) > 60
        # A chain amplifies rounding, and its spread is small. Other noise would give 3 dB.
        assert alone.spread is None or snr(batched.spread, alone.spread) > 30


def predicted_with_another_prior():
    search = LatentSearch(2)
    search.others = [("b.ckpt", glow(["b"]).eval())]
    trainer = Trainer(accelerator=NAME, callbacks=[search], logger=False, enable_progress_bar=False)
    batches = torch.utils.data.DataLoader([{"mixture": noise(600)}])
    return list(trainer.predict(glow(["a"]), batches)[0]["stems"])


def test_a_prior_of_another_checkpoint_can_be_moved_in_inference_mode():
    assert on_second_device(predicted_with_another_prior) == ["a", "b"]


def test_a_checkpoint_can_be_loaded_and_searched_in_inference_mode():
    trainer = Trainer(callbacks=[LatentSearch(2)], logger=False)
    trainer.strategy.connect(glow())
    trainer.save_checkpoint("glow.ckpt")
    mixture = noise(600)
    expected = separate(mixture, 8000, method=load(checkpoint="glow.ckpt"))
    with torch.inference_mode():
        assert separate(mixture, 8000, checkpoint="glow.ckpt")["a"].equal(expected["a"])
