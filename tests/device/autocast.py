"""CUDA's autocast, from the lists in torch's own header. The CPU's differ: they widen FFTs."""

import re
from functools import cache, partial
from pathlib import Path

import torch
from torch.utils._pytree import tree_leaves, tree_map

from tests.device.counting import NAME, is_on_device
from tests.device.operators import aten_library, operator_named

POLICIES = ("LOWER_PRECISION_FP", "FP32", "FP32_SET_OPT_DTYPE", "PROMOTE")


def run_cast(op, policy, *args, **kwargs):
    has_float32 = any(_is_cast(leaf) and leaf.dtype == torch.float for leaf in tree_leaves(args))
    is_low = policy == "LOWER_PRECISION_FP" or (policy == "PROMOTE" and not has_float32)
    dtype = torch.get_autocast_dtype(NAME) if is_low else torch.float
    autocast = torch._C.DispatchKeySet(torch._C.DispatchKey.AutocastPrivateUse1)
    with torch._C._ExcludeDispatchKeyGuard(autocast):
        args, kwargs = tree_map(lambda x: x.to(dtype) if _is_cast(x) else x, (args, kwargs))
        return op(*args, **kwargs)


def _is_cast(value):
    return is_on_device(value) and value.is_floating_point() and value.dtype != torch.double


@cache
def _fallback_library():
    return torch.library.Library("_", "IMPL")


def install():
    _fallback_library().fallback(torch.library.fallthrough_kernel, "AutocastPrivateUse1")
    header = (Path(torch.__file__).parent / "include/ATen/autocast_mode.h").read_text()
    for policy in POLICIES:
        listed = re.search(rf"#define AT_FORALL_{policy}\(_\)(.*?)\n\n", header, re.DOTALL)[1]
        for name, overload in re.findall(r"_\((\w+)(?:, (\w+))?\)", listed):
            op = operator_named(name, overload)
            aten_library().impl(op, partial(run_cast, op, policy), "AutocastPrivateUse1")
