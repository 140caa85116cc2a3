"""Running a computation in full precision under autocast."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import torch
from torch import Tensor

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def full_precision(x: Tensor) -> AbstractContextManager[Any]:
    """Turn autocast off on the device of `x`."""
    # The compiler of torch 2.11 cannot trace the second call.
    if not torch.compiler.is_compiling() and not torch.amp.is_autocast_available(x.device.type):
        return nullcontext()
    return torch.autocast(x.device.type, enabled=False)


def in_full_precision(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Decorate a function to run with autocast off, on the device of its first tensor.

    Powers, and the matrices that linear algebra takes, are beyond half precision's range.
    """

    @wraps(function)
    def decorated(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        tensors = [value for value in (*args, *kwargs.values()) if isinstance(value, Tensor)]
        with full_precision(tensors[0]):
            return function(*args, **kwargs)

    return decorated
