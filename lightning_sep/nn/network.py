"""A network that a config can name before the data has said how many sources there are."""

from dataclasses import dataclass, replace
from typing import Any, Self, dataclass_transform

from torch import nn

from lightning_sep.storage.specs import Configurable


@dataclass_transform(eq_default=False)
class Network(nn.Module, Configurable):
    """A module whose annotated fields are its hyperparameters, as in a dataclass.

    Constructing one only checks those. `build` gives a copy that has layers and weights, so one
    object can serve as a default, or describe a network for each source.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(cls, eq=False, repr=False)

    def __post_init__(self) -> None:
        nn.Module.__init__(self)
        self.check()

    def check(self) -> None:
        """Refuse hyperparameters that make no sense."""

    def create_layers(self, *args: Any, **kwargs: Any) -> None:
        """Create the layers. Its arguments come from the data, such as the number of sources."""
        raise NotImplementedError

    def build(self, *args: Any, **kwargs: Any) -> Self:
        """A new network of these hyperparameters. The arguments are those of `create_layers`."""
        network = replace(self)  # type: ignore[type-var]
        network.create_layers(*args, **kwargs)
        return network
