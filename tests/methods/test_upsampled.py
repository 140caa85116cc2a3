"""The U-Net's upsampling on a CPU, against torch's own layers."""

import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from lightning_sep.methods.dap.unet import Up


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(3, 17), st.integers(3, 9), st.sampled_from([1, 3, 5]), st.integers(0, 2))
def test_outputs_and_gradients_are_those_of_the_layers_as_written(bins, frames, kernel, skips):
    torch.manual_seed(0)
    up, size = Up(3 + skips, 4, kernel).double(), torch.Size([bins, frames])
    for weights in up.parameters():
        torch.nn.init.normal_(weights)
    features = (2 + torch.randn(2, 3, (bins + 1) // 2, (frames + 1) // 2)).double().requires_grad_()
    skip = torch.randn(2, skips, *size).double() if skips else None
    ours, theirs = up(features, skip, size), up.as_written(features, skip, size)
    torch.testing.assert_close(ours, theirs)
    inputs, direction = [features, *up.parameters()], torch.randn_like(ours)
    torch.testing.assert_close(*(torch.autograd.grad(y, inputs, direction) for y in (ours, theirs)))
