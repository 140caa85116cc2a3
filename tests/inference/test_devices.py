"""Choosing a device, where torch lists a GPU that it cannot run on."""

import pytest
import torch

from lightning_sep.errors import InputError
from lightning_sep.inference import devices
from tests.signals import noise, save


@pytest.fixture(autouse=True)
def _a_gpu_with_no_kernels(monkeypatch):
    ones = torch.ones

    def ones_on_the_cpu_only(*shape, device=None, **options):
        if str(device).startswith("cuda"):
            raise RuntimeError("CUDA error: no kernel image is available for execution")
        return ones(*shape, device=device, **options)

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "ones", ones_on_the_cpu_only)
    devices._cuda_or_cpu.cache_clear()
    yield
    devices._cuda_or_cpu.cache_clear()


def test_auto_warns_once_and_takes_the_cpu(command, tmp_path):
    save(tmp_path / "in.wav", noise(4000))
    outcome = command("separate", "in.wav", "-o", "out", "--method", "hpss", "--device", "auto")
    assert outcome.code == 0
    assert ["using the CPU" in warning for warning in outcome.warnings].count(True) == 1


def test_asking_for_it_by_name_gives_the_cause_and_the_cure():
    with pytest.raises(InputError, match=r"cannot run on this GPU.*pytorch\.org"):
        devices.pick_device("cuda")
