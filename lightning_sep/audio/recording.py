"""A mixture in memory, with its references."""

from dataclasses import dataclass

from torch import Tensor


@dataclass
class Recording:
    """A track in memory.

    Attributes:
        mixture: `(channel, time)`.
        references: Each source that is known, in the mixture's shape.
    """

    name: str
    rate: int
    mixture: Tensor
    references: dict[str, Tensor]
