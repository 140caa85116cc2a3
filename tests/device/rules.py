"""What CUDA refuses, and what makes the host wait for it."""

import re

import torch

from tests.device.counting import is_on_device, note_double, note_kernel, note_sync, where
from tests.device.randomness import is_cpu_generator

NO_KERNEL = re.compile(r"(new_)?empty|resize|_local_scalar|is_|_linalg_check|_efficientzero")
READS_RESULT = re.compile(
    r"(_local_scalar_dense|nonzero|equal|masked_select|_?unique\w*|bincount|_linalg_check_errors"
    r"|_linalg_eigh|_linalg_svd|repeat_interleave)$"
)
NOT_DETERMINISTIC = re.compile(
    r"(upsample_linear1d|reflection_pad.d|_adaptive_avg_pool.d)_backward|nll_loss2d_f"
    r"|grid_sampler_.d_backward|upsample_bicubic2d_backward|histc|median"
)
NO_HALF = re.compile(r"_?linalg_(?!vector_norm|cross)|cholesky|polar$")
TAKES_CPU_SCALARS = re.compile(r"(masked_)?fill_?$|_?index_put|index_fill|_foreach|floor_div")
INDEXING = ("index", "index_put", "index_put_", "_index_put_impl_")
COPIES = ("copy_", "_to_copy")
DOUBLES = (torch.double, torch.cdouble)

_refusals = []


def refuse(message):
    _refusals.append(f"{where()}: CUDA would refuse this: {message}")
    if not _is_in_backward():  # An exception there would abort the process.
        _raise_refusal()


def _raise_refusal():
    if _refusals:
        first = _refusals[0]
        _refusals.clear()
        raise RuntimeError(first)


def _is_in_backward():
    return torch._C._current_graph_task_id() != -1


def check(op, args, kwargs, leaves):
    """Count a call of an operator, and refuse it if CUDA would. `leaves` are all its arguments."""
    name = op.overloadpacket.__name__
    indices = [index for index in args[1] if index is not None] if name in INDEXING else []
    _check_dtypes(name, args)
    if torch.are_deterministic_algorithms_enabled() and NOT_DETERMINISTIC.match(name):
        refuse(f"{name} has no deterministic kernel")
    if any(map(is_cpu_generator, leaves)):
        refuse(f"{name} got a CPU generator")
    has_cpu_tensor = any(isinstance(leaf, torch.Tensor) and leaf.is_cpu for leaf in leaves)
    if has_cpu_tensor and not (name in COPIES or name.endswith("_like") or name.startswith("new_")):
        _check_devices(op, name, leaves, indices)

    if not NO_KERNEL.match(name):
        note_kernel(name)
    if any(is_on_device(leaf) and leaf.dtype in DOUBLES for leaf in leaves):
        note_double(name)
    has_mask = any(index.dtype == torch.bool and is_on_device(index) for index in indices)
    if (READS_RESULT.match(name) and kwargs.get("output_size") is None) or has_mask:
        note_sync(name)
    if name in COPIES and not _is_in_backward():
        _note_transfer(name, args, kwargs)


def _check_dtypes(name, args):
    if name.startswith("_fft") and args[0].dtype not in (torch.float, torch.cfloat, *DOUBLES):
        sizes = [args[3] if name == "_fft_c2r" else args[0].shape[dim] for dim in args[1]]
        if any(size & (size - 1) for size in sizes):
            refuse(f"cuFFT on {args[0].dtype} at {sizes}, which is no power of two")
    if NO_HALF.match(name) and args[0].dtype in (torch.half, torch.bfloat16):
        refuse(f"{name} on {args[0].dtype}")


def _check_devices(op, name, leaves, indices):
    writes_first = name.endswith("_") or name in INDEXING
    takes_scalars = torch.Tag.pointwise in op.tags or TAKES_CPU_SCALARS.match(name)
    for leaf in leaves:
        if not isinstance(leaf, torch.Tensor) or is_on_device(leaf):
            continue
        if any(leaf is index for index in indices):
            note_sync("upload")
        elif leaf.ndim or (writes_first and leaf is leaves[0]) or not takes_scalars:
            refuse(f"{name} got a CPU tensor {tuple(leaf.shape)} beside a device tensor")


def _note_transfer(name, args, kwargs):
    """A copy waits for the stream. So does an upload, unless it is `non_blocking`."""
    if name == "copy_":
        source, to_device, non_blocking = args[1], is_on_device(args[0]), any(args[2:])
    else:
        target = kwargs.get("device") or args[0].device
        source, to_device, non_blocking = args[0], target.type != "cpu", kwargs.get("non_blocking")
    if not isinstance(source, torch.Tensor) or to_device == is_on_device(source):
        return
    if not to_device:
        note_sync("download")
    elif not non_blocking:
        note_sync("upload")


def install():
    """Raise at the end of a backward pass what was refused inside it."""
    torch_backward = torch.autograd._engine_run_backward

    def run_backward(*args, **kwargs):
        gradients = torch_backward(*args, **kwargs)
        if not _is_in_backward():
            _raise_refusal()
        return gradients

    torch.autograd._engine_run_backward = run_backward
