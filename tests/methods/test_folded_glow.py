"""The Glow that a search on a CPU uses, against autograd on the plain one."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn.functional import conv1d

from lightning_sep.methods.instglow import Glow, InstGlow, Nice
from lightning_sep.methods.instglow.folded.flow import FoldedGlow
from lightning_sep.methods.instglow.folded.winograd import WinogradConv, transformed_taps
from lightning_sep.search import LatentSearch, SquaredError
from tests.signals import noise, snr


def perturbed(module):
    """With random weights, since a new coupling is the identity."""
    with torch.no_grad():
        for weights in module.parameters():
            weights += 0.1 * torch.randn_like(weights)
    return module.eval()


@given(st.integers(1, 40), st.integers(1, 64), st.integers(1, 8))
def test_winograds_convolution_is_torchs(frames, inputs, outputs):
    x, weight = noise(frames, inputs), noise(outputs, inputs, 5, seed=1)
    expected = conv1d(x.T.double(), weight.double(), padding="same").T
    convolution = WinogradConv(x, frames, inputs, outputs)
    convolution.input.copy_(x)
    found = convolution.forward(transformed_taps(weight)).flatten(0, 1)[:frames]
    torch.testing.assert_close(found.double(), expected, atol=1e-5, rtol=0)


@given(*(st.integers(1, most) for most in (3, 3, 3, 2, 4, 9)), st.booleans())
def test_its_values_and_gradients_are_autograds(blocks, layers, sources, batch, sets, frames, norm):
    flow = perturbed(Glow(blocks, 3, [1] * layers, weight_norm=norm).build(sources, 2 * sets))
    latent = noise(batch, sources, 4 * sets, frames, level=1).double().requires_grad_()
    expected, folded = flow.double().inverse(latent), FoldedGlow(flow)
    folded(latent + 1)[0].sum().backward()  # It leaves nothing behind in the memory that it reuses.
    found, _ = folded(latent), folded(latent - 1)
    torch.testing.assert_close(found, expected)
    directions = [torch.randn_like(output) for output in expected]
    gradients = (torch.autograd.grad(outputs, latent, directions) for outputs in (found, expected))
    torch.testing.assert_close(*gradients)


class Unfolded(InstGlow):
    def with_fixed_weights(self):
        return self


class Halved(InstGlow):
    """A user's own `decode`, which MAP must not skip."""

    def decode(self, latent):
        return super().decode(latent) / 2


def prior(cls, flow):
    torch.manual_seed(0)
    return perturbed(cls(["a", "b"], n_fft=16, hop_length=8, flow=flow))


@pytest.mark.parametrize("prior_weight", [0, 1])
@pytest.mark.parametrize(
    "flow", [Glow(2, 4), Glow(2, 4, [2]), Glow(2, 4, [1], 3), Glow(2, 4, affine=False), Nice(2, 4)]
)
def test_a_search_finds_what_the_plain_flow_finds(flow, prior_weight):
    search = LatentSearch(4, loss=SquaredError(), prior_weight=prior_weight, prior_term="source")
    found, expected = (
        search.separator([("", prior(cls, flow))]).solve(noise(2, 100))[1][0]
        for cls in (InstGlow, Unfolded)
    )
    assert snr(found, expected) > 70


@pytest.mark.parametrize("cls", [InstGlow, Halved])
def test_maps_loss_is_equation_6(cls):
    glow = prior(cls, Glow(2, 4))
    search = LatentSearch(0, loss=SquaredError(), prior_weight=0.5, prior_term="source")
    problem, (start,) = search.separator([("", glow)]).solve(mixture := noise(1, 104))
    latent = torch.randn_like(start)
    error = (glow.decode(latent).sum(dim=1) - glow.stft(mixture).abs()).square().sum() / 2
    expected = error - 0.5 * glow.flow.log_prob(glow.flow.inverse(latent)[0]).sum()
    torch.testing.assert_close(
        problem.with_fixed_weights().loss([latent]), expected, rtol=1e-4, atol=0
    )


def test_each_search_uses_the_weights_of_its_time():
    glow, mixture = prior(InstGlow, Glow(1, 4)), noise(1, 100)
    separator = LatentSearch(2, loss=SquaredError()).separator([("", glow)])
    separator.solve(mixture)
    plain = prior(Unfolded, Glow(1, 4))
    plain.load_state_dict(perturbed(glow).state_dict())
    expected = separator.search.separator([("", plain)]).solve(mixture)[1][0]
    assert snr(separator.solve(mixture)[1][0], expected) > 70
