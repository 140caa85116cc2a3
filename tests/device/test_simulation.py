"""The second device itself: the other tests are worth only what it notices."""

import pytest
import torch

from tests.device.counting import NAME, counted
from tests.device.process import on_second_device, why_unavailable


def ones(*shape, **options):
    return torch.ones(*shape, device=NAME, **options)


def reflected_gradient():
    torch.use_deterministic_algorithms(True)
    torch.nn.ReflectionPad2d(1)(ones(1, 3, 3, requires_grad=True)).sum().backward()


def rnn_gradient():
    torch.nn.GRU(2, 2).to(NAME).eval()(ones(3, 2))[0].sum().backward()


REFUSED = {
    "a CPU tensor": lambda: ones(2, 2) @ torch.ones(2, 2),
    "a CPU generator": lambda: torch.rand(2, device=NAME, generator=torch.Generator()),
    "no power of two": lambda: ones(24).half().stft(6, window=ones(6).half(), return_complex=True),
    "no deterministic kernel": reflected_gradient,
    "backward in eval mode": rnn_gradient,
}
SYNCS = {
    "arithmetic": (lambda x: (x * 2).sum() + torch.tensor(1.0), 0),
    "item": (lambda x: x.sum().item(), 1),
    "condition": (lambda x: bool(x.any()), 1),
    "mask": (lambda x: x[x > 0], 1),
    "download": (lambda x: x.cpu(), 1),
    "upload": (lambda x: torch.ones(3).to(x.device), 1),
    "upload in the background": (lambda x: torch.ones(3).to(x.device, non_blocking=True), 0),
}


def attempt(reason):
    REFUSED[reason]()


def syncs_of(case):
    tensor = ones(3)
    with counted() as counts:
        SYNCS[case][0](tensor)
    return counts.syncs


def autocast_dtypes():
    with torch.autocast(NAME, torch.bfloat16):
        product = ones(2, 2) @ ones(2, 2)
        return product.dtype, product.exp().dtype


def test_it_fits_the_torch_that_it_was_written_for():
    if not torch.__version__.startswith("2.14."):
        pytest.skip("it was written for torch 2.14")
    assert why_unavailable() is None


@pytest.mark.parametrize("reason", REFUSED)
def test_it_refuses_what_cuda_refuses(reason):
    with pytest.raises(RuntimeError, match=f"CUDA would refuse.*{reason}"):
        on_second_device(attempt, reason)


@pytest.mark.parametrize("case", SYNCS)
def test_it_counts_the_times_that_the_host_waits(case):
    assert on_second_device(syncs_of, case).total() == SYNCS[case][1]


def test_it_autocasts_as_cuda_does():
    assert on_second_device(autocast_dtypes) == (torch.bfloat16, torch.float)
