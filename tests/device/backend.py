"""Adding the second device to torch and Lightning. It cannot be undone."""

import torch
from torch.utils import backend_registration

from tests.device import accelerator, autocast, memory, operators, randomness, rules
from tests.device.counting import NAME


class DeviceModule(backend_registration._DummyBackendModule):
    """`torch.second`, the counterpart of `torch.cuda`."""

    def get_rng_state(self, device=None):
        return randomness.stream.get_state()

    def set_rng_state(self, state, device=None):
        randomness.stream.set_state(state)

    def manual_seed(self, seed):
        randomness.stream.manual_seed(seed)

    manual_seed_all = manual_seed

    def get_amp_supported_dtype(self):
        return [torch.float16, torch.bfloat16]


def install():
    backend_registration._setup_privateuseone_for_python_backend(NAME, DeviceModule())
    delattr(torch.nn.Module, NAME)  # This twin of `.cuda()` would hide any layer of that name.
    torch.autograd.set_multithreading_enabled(False)
    for part in (memory, randomness, rules, operators, autocast, accelerator):
        part.install()

    weight = torch.ones(2, device=NAME, requires_grad=True)
    weight.square().sum().backward()
    if weight.grad.tolist() != [2, 2]:
        raise RuntimeError("it computes a wrong gradient")
