"""Settings of memory management. They are the whole process's, so only the program makes them."""

import atexit
import ctypes
import gc
import importlib
import platform
import sys

M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3


def reuse_freed_memory(up_to_mb: int = 32) -> None:
    """Stop glibc from handing each step's tensors back to the kernel, and faulting them in."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, up_to_mb << 20)
        libc.mallopt(M_TRIM_THRESHOLD, 256 << 20)


def preload(module: str) -> None:
    """Import a module, and keep the garbage collector off its objects, which are never garbage.

    Walking those of torch and Lightning again and again would be a quarter of the start-up.
    """
    if module not in sys.modules and gc.isenabled():
        gc.disable()
        try:
            importlib.import_module(module)
            gc.freeze()
        finally:
            gc.enable()
        if "triton" in sys.modules:  # At exit, it would list its frozen objects as leaks.
            atexit.register(gc.unfreeze)
