"""A setting of the C allocator. It is the whole process's, so only the program makes it."""

import ctypes
import platform

M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3


def reuse_freed_memory(up_to_mb: int = 32) -> None:
    """Stop glibc from handing each step's tensors back to the kernel, and faulting them in."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, up_to_mb << 20)
        libc.mallopt(M_TRIM_THRESHOLD, 256 << 20)
