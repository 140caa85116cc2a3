"""Letting `accelerator="second"` name the second device in Lightning, in any precision."""

import torch
from lightning.pytorch.accelerators import AcceleratorRegistry, CPUAccelerator
from lightning.pytorch.plugins import MixedPrecision
from lightning.pytorch.strategies import SingleDeviceStrategy
from lightning.pytorch.trainer.connectors.accelerator_connector import _AcceleratorConnector

from tests.device.counting import NAME


class SecondAccelerator(CPUAccelerator):
    def setup_device(self, device):
        pass

    @staticmethod
    def get_parallel_devices(devices):
        return [torch.device(NAME, 0)]

    @staticmethod
    def parse_devices(devices):
        return 1


def install():
    """Lightning takes an accelerator that it does not know for a CPU, or for CUDA in autocast."""
    lightnings_strategy = _AcceleratorConnector._choose_strategy
    lightnings_precision = MixedPrecision.__init__

    def choose_strategy(connector):
        if connector._accelerator_flag == NAME:
            return SingleDeviceStrategy(torch.device(NAME, 0))
        return lightnings_strategy(connector)

    def start_precision(plugin, precision, device, scaler=None):
        lightnings_precision(plugin, precision, NAME if device == "cuda" else device, scaler)

    AcceleratorRegistry.register(NAME, SecondAccelerator)
    _AcceleratorConnector._choose_strategy = choose_strategy
    MixedPrecision.__init__ = start_precision
