"""The links of a chained Ogg file (RFC 3533), which FFmpeg cannot always follow."""

import io
import mmap
import re
from pathlib import Path
from typing import Any

_FIRST_PAGE = re.compile(rb"OggS\0\x02\0{8}.{4}\0{4}", re.DOTALL)
HEADER_BYTES, LAST_PAGE_FLAG = 27, 4


def link_starts(data: bytes | mmap.mmap) -> list[int]:
    """Where each link begins. Streams that play together have their first pages in a row."""
    starts, previous_end = [0], 0
    for page in _FIRST_PAGE.finditer(data):
        if page.start() != previous_end:
            starts.append(page.start())
        previous_end = _page_end(data, page.start())
    return starts


def is_whole(data: bytes | mmap.mmap) -> bool:
    """Whether its last page is complete, and says that it is the last."""
    last = data.rfind(b"OggS\0")
    return last >= 0 and _page_end(data, last) <= len(data) and data[last + 5] & LAST_PAGE_FLAG > 0


def _page_end(data: bytes | mmap.mmap, start: int) -> int:
    table = start + HEADER_BYTES
    count = sum(data[table - 1 : table])
    return table + count + sum(data[table : table + count])


class Link(io.FileIO):
    """Some bytes of a file, as a file of their own."""

    def __init__(self, path: Path, start: int, end: int) -> None:
        super().__init__(path)
        self.start, self.end = start, end
        self.seek(0)

    def read(self, size: Any = -1) -> bytes:
        left = max(0, self.end - super().tell())
        return super().read(left if size is None or size < 0 else min(size, left))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        base = {io.SEEK_SET: self.start, io.SEEK_CUR: super().tell(), io.SEEK_END: self.end}
        return super().seek(max(self.start, base[whence] + offset)) - self.start

    def tell(self) -> int:
        return super().tell() - self.start
