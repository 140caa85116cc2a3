"""Tensors of the second device, and CPU tensors over the same memory."""

import torch

from tests.device.counting import NAME

CPU_KEYS = torch._C.DispatchKeySet(torch._C.DispatchKey.CPU)


def on_host(tensor):
    """A CPU tensor over a device tensor's memory."""
    storage = getattr(tensor.untyped_storage(), "host", None) or torch.UntypedStorage(0)
    host = torch.empty(0, dtype=tensor.dtype)
    host.set_(storage, tensor.storage_offset(), tensor.shape, tensor.stride())
    if tensor.is_conj() or tensor.is_neg():
        torch._C._set_conj(host, tensor.is_conj())
        torch._C._set_neg(host, tensor.is_neg())
    return host


def on_device(host):
    """A device tensor over a CPU tensor's memory."""
    return point_at(torch._C._acc.create_empty_tensor((0,), host.dtype), host)


def point_at(tensor, host):
    """Make a device tensor stand for a CPU tensor's memory."""
    storage = _device_storage(host.untyped_storage())
    torch.ops.aten.set_.source_Storage_storage_offset.redispatch(
        CPU_KEYS, tensor, storage, host.storage_offset(), host.shape, host.stride()
    )
    torch._C._set_conj(tensor, host.is_conj())
    return tensor


def _device_storage(host):
    device = torch.device(NAME, 0)
    storage = torch._C._construct_storage_from_data_pointer(host.data_ptr(), device, host.nbytes())
    storage.host = host  # This keeps the memory alive.
    return storage


def install():
    """Serve `deepcopy` and `torch.load`, since a Python backend has no allocator."""
    torch_clone = torch.UntypedStorage.clone

    def clone(storage):
        if storage.device.type == NAME:
            return _device_storage(torch_clone(storage.host))
        return torch_clone(storage)

    def restore(storage, location):
        return _device_storage(storage) if str(location).startswith(NAME) else None

    torch.UntypedStorage.clone = clone
    torch.serialization.register_package(1, lambda storage: None, restore)
