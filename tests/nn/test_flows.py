"""The contract of every flow."""

import pytest
import torch
from scipy.stats import norm

from lightning_sep.methods.flowavenet import AdaptiveFilterFlow, WaveNetFlow
from lightning_sep.methods.instglow import Glow, Nice
from lightning_sep.nn.flows import (
    ActNorm,
    Chain,
    Coupling,
    Flow,
    InvertibleConv,
    Split,
    Squeeze,
    Squeezed,
)
from lightning_sep.nn.wavenet import WaveNet

GROUPS, CHANNELS, FRAMES = 2, 4, 8


class OnWaveforms(Flow):
    """Lays the channels end to end, for a flow that takes one channel and a level of noise."""

    def __init__(self, flow):
        super().__init__()
        self.flow = flow

    def forward(self, x, condition=None):
        return self.run(self.flow, x)

    def inverse(self, z, condition=None):
        return self.run(self.flow.inverse, z)

    def run(self, direction, x):
        result, log_det = direction(x.flatten(2)[:, :, None], x.new_full((len(x), 1), 0.7))
        return result.view_as(x), log_det


FLOWS = {
    "squeeze": Squeeze,
    "actnorm": lambda: ActNorm(GROUPS, CHANNELS),
    "convolution": lambda: InvertibleConv(GROUPS),
    "coupling": lambda: Coupling(WaveNet(GROUPS, 2, 4, 3, 3, [1, 2])),
    "additive coupling": lambda: Coupling(WaveNet(GROUPS, 2, 2, 3, 3, [1]), swap=True),
    "chain": lambda: Chain([ActNorm(GROUPS, CHANNELS), Squeeze(), InvertibleConv(GROUPS)]),
    "published glow": lambda: Glow(2, 3, [1, 1]).build(GROUPS, CHANNELS),
    "nice": lambda: Nice(2, 3, [1, 2], 3, weight_norm=False).build(GROUPS, CHANNELS),
    "squeezed split": lambda: Squeezed(Split(ActNorm(GROUPS, CHANNELS))),
    "published flowavenet": lambda: OnWaveforms(WaveNetFlow(3, 8, [1, 2], 2).build(GROUPS, True)),
    "spectral flowavenet": lambda: OnWaveforms(AdaptiveFilterFlow(1, 3, [1], 16).build(GROUPS)),
}


@pytest.fixture(params=FLOWS)
def build(request):
    return FLOWS[request.param]


@pytest.fixture
def flow(build):
    """A flow with random weights, since a new coupling is the identity."""
    flow = build().double().eval()
    with torch.no_grad():
        for weights in flow.parameters():
            weights += 0.2 * torch.randn_like(weights)
    return flow


@pytest.fixture
def data():
    return torch.randn(3, GROUPS, CHANNELS, FRAMES, dtype=torch.float64)


def test_the_inverse_undoes_the_forward(flow, data):
    latent, log_det = flow(data)
    back, inverse_log_det = flow.inverse(latent)
    torch.testing.assert_close(back, data)
    torch.testing.assert_close(inverse_log_det, -log_det)


def test_the_log_determinant_is_that_of_autograds_jacobian(flow, data):
    size = CHANNELS * FRAMES
    jacobian = torch.autograd.functional.jacobian(lambda x: flow(x)[0], data[:1])
    blocks = jacobian.reshape(GROUPS, size, GROUPS, size)
    expected = torch.stack([blocks[group, :, group].slogdet().logabsdet for group in range(GROUPS)])
    torch.testing.assert_close(flow(data)[1][0], expected)
    assert not blocks[0, :, 1].any()


def test_a_reload_gives_the_same_output(build, flow, data):
    torch.save(flow.state_dict(), "flow.pt")
    reloaded = build().double().eval()
    reloaded.load_state_dict(torch.load("flow.pt", weights_only=True))
    assert reloaded.log_prob(data).equal(flow.log_prob(data))


def test_no_gradient_crosses_between_groups(flow, data):
    log_prob = flow.log_prob(data.requires_grad_())
    log_prob[:, 0].sum().backward()
    for weights in flow.parameters():
        mine, others = weights.grad.chunk(GROUPS)
        assert mine.any()
        assert not others.any()
    assert not data.grad[:, 1].any()


def test_actnorm_standardises_its_first_batch_and_no_later_one(data):
    first, data = ActNorm(GROUPS, CHANNELS).double(), 3 * data + 5
    mean, deviation = data.mean((0, 3), True), data.std((0, 3), correction=0, keepdim=True)
    expected = norm(mean, deviation).logpdf(data).sum(axis=(2, 3))
    assert first.log_prob(data).detach().numpy() == pytest.approx(expected, rel=1e-5)

    reloaded = ActNorm(GROUPS, CHANNELS).double()
    reloaded.load_state_dict(first.state_dict())
    for flow in (first, reloaded):
        flow(100 * data)
        torch.testing.assert_close(flow.mean, mean[0], atol=1e-5, rtol=0)
