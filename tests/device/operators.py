"""Running torch's operators for the second device: each is checked, and then run by the CPU."""

from contextlib import nullcontext
from functools import cache, partial

import torch
from torch.utils._pytree import tree_leaves, tree_map

from tests.device import memory, rules
from tests.device.counting import NAME, is_on_device, note_kernel, uncounted
from tests.device.randomness import drawing_from_stream

LEFT_TO_TORCH = ("lift_fresh", "unsafe_split", "is_pinned")


@cache
def aten_library():
    """Its kernels stay registered for as long as it lives."""
    return torch.library.Library("aten", "IMPL")


def operator_named(name, overload=""):
    return getattr(getattr(torch.ops.aten, name), overload or "default")


def run_kernel(op, *args, **kwargs):
    leaves = _leaves([*args, *kwargs.values()])
    rules.check(op, args, kwargs, leaves)
    tensors = {id(leaf): leaf for leaf in leaves if is_on_device(leaf)}
    hosts = {key: memory.on_host(tensor) for key, tensor in tensors.items()}
    layouts = {key: _layout(host) for key, host in hosts.items()}

    def to_host(value):
        return hosts.get(id(value), value)

    host_args = _mapped(to_host, args)
    host_kwargs = {name: _mapped(to_host, value) for name, value in kwargs.items()}
    target = kwargs.get("device")
    if target is not None:
        host_kwargs["device"] = torch.device("cpu")

    is_random = torch.Tag.nondeterministic_seeded in op.tags
    with (
        drawing_from_stream() if is_random else nullcontext(),
        torch._C._AutoDispatchBelowADInplaceOrView(),
        torch._C._DisableAutocast(),
    ):
        result = op(*host_args, **host_kwargs)

    for key, host in hosts.items():
        if layouts[key] != _layout(host):  # An output was resized.
            memory.point_at(tensors[key], host)
    is_copy_to_cpu = op is torch.ops.aten.copy_.default and not is_on_device(args[0])
    if is_copy_to_cpu or (target is not None and target.type == "cpu"):
        return result
    arguments = {id(host): tensors[key] for key, host in hosts.items()}

    def to_device(value):
        if not isinstance(value, torch.Tensor):
            return value
        return arguments[id(value)] if id(value) in arguments else memory.on_device(value)

    return _mapped(to_device, result)


def _mapped(function, value):
    """`tree_map`, for what an operator takes and gives, in a tenth of its time."""
    if isinstance(value, list | tuple):
        return type(value)([_mapped(function, item) for item in value])
    return function(value)


def _leaves(values):
    lists = (value if isinstance(value, list | tuple) else [value] for value in values)
    return [leaf for items in lists for leaf in items]


def _layout(tensor):
    return tensor.data_ptr(), tensor.shape, tensor.stride()


def run_rnn(op, inputs, hidden, weights, has_biases, layers, dropout, is_training, *rest):
    """A whole recurrent network as one kernel, as in cuDNN."""
    note_kernel("cudnn_rnn")
    tensors = inputs, hidden, weights
    if not all(map(is_on_device, tree_leaves(tensors))):
        rules.refuse("an RNN's input and weights are on two devices")
    dtype = torch.get_autocast_dtype(NAME) if torch.is_autocast_enabled(NAME) else torch.float
    with uncounted():
        tensors = tree_map(lambda tensor: tensor.cpu().float(), tensors)
        outputs = op(*tensors, has_biases, layers, dropout, is_training, *rest)
        outputs = tuple(output.to(torch.device(NAME, 0), dtype) for output in outputs)
    if not is_training and outputs[0].requires_grad:
        outputs[0].register_hook(lambda _: rules.refuse("cudnn RNN backward in eval mode"))
    return outputs


def install():
    has_kernel = torch._C._dispatch_has_kernel_for_dispatch_key
    for full_name in torch._C._dispatch_get_all_op_names():
        namespace, _, name = full_name.partition("::")
        if namespace != "aten" or has_kernel(full_name, "CompositeImplicitAutograd"):
            continue
        op = operator_named(*name.split("."))
        if _touches_no_data(op, name):
            if has_kernel(full_name, "CPU"):
                aten_library().impl(op, partial(op.redispatch, memory.CPU_KEYS), "PrivateUse1")
        elif op.overloadpacket.__name__ not in LEFT_TO_TORCH:
            aten_library().impl(op, partial(run_kernel, op), "PrivateUse1")
    for key in ("AutogradPrivateUse1", "PrivateUse1"):
        for op in (torch.ops.aten.gru.input, torch.ops.aten.lstm.input):
            aten_library().impl(op, partial(run_rnn, op), key)


def _touches_no_data(op, name):
    is_view = op.is_view or torch.Tag.inplace_view in op.tags
    return (is_view or name.startswith(("_unsafe_view", "set_"))) and not name.startswith("resize")
