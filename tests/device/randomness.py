"""The second device's random stream and generators, which are separate from the CPU's."""

from contextlib import contextmanager

import torch

from tests.device.counting import NAME

TorchGenerator = torch.Generator
stream = TorchGenerator()
_generators = {}


class Generator(TorchGenerator):
    """A Python backend cannot make generators, so this marks one of the CPU's as the device's."""

    def __new__(cls, device="cpu"):
        self = super().__new__(cls)
        if torch.device(device).type == NAME:
            _generators[self._cdata] = self
        return self

    def __init__(self, device="cpu"):
        pass


def is_cpu_generator(value):
    return isinstance(value, TorchGenerator) and value._cdata not in _generators


@contextmanager
def drawing_from_stream():
    """Let the CPU's operators draw from the device's stream."""
    cpu_state = torch.get_rng_state()
    torch.set_rng_state(stream.get_state())
    try:
        yield
    finally:
        stream.set_state(torch.get_rng_state())
        torch.set_rng_state(cpu_state)


def install():
    torch.Generator = Generator
