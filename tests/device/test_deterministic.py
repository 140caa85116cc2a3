"""The deterministic forms of operators equal torch's own, and so do their gradients."""

import pytest
import torch

from lightning_sep.nn.deterministic import ReflectedConv2d, interpolate_linear
from tests.device.counting import NAME
from tests.device.process import on_second_device


def outputs_and_gradients(operator, sizes):
    """On the CPU, which takes torch's own operator, and then on the device."""
    torch.use_deterministic_algorithms(True)
    convolution, values = ReflectedConv2d(2, 3, *sizes), torch.randn(1, 2, 6, 7)
    results = []
    for device in ("cpu", NAME):
        inputs = values.to(device, copy=True).requires_grad_()
        if operator == "convolution":
            outputs = convolution.to(device)(inputs)
        else:
            outputs = interpolate_linear(inputs[0], 5 * sizes[0], align_corners=sizes[1] == 1)
        (gradient,) = torch.autograd.grad(outputs.square().sum(), inputs)
        results.append((outputs.detach().cpu(), gradient.cpu()))
    return results


@pytest.mark.parametrize("sizes", [(1, 1), (3, 2), (5, 1)])
@pytest.mark.parametrize("operator", ["convolution", "interpolation"])
def test_a_deterministic_form_equals_torchs_operator(operator, sizes):
    torchs, ours = on_second_device(outputs_and_gradients, operator, sizes)
    torch.testing.assert_close(ours, torchs, rtol=1e-4, atol=1e-4)
