"""The decoders and their reader, trained side by side and kept in one checkpoint."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor

from lightning_sep.errors import require_positive
from lightning_sep.methods.ddsp.autoencoders import DDSPAutoencoders
from lightning_sep.methods.ddsp.line_network import LineNetwork, ReaderSettings


class DDSP(DDSPAutoencoders):
    """The assembled separator. Its two stages share batches, and no weights or gradients.

    Args:
        reader: The settings of the network that finds lines in a mixture.
        decoder_examples: How many of a batch's examples the decoders take. They learn sooner.
    """

    name = "ddsp"

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        reader: ReaderSettings | None = None,
        decoder_examples: int = 32,
        **kwargs: Any,
    ) -> None:
        super().__init__(sources, **kwargs)
        self.save_hyperparameters()
        require_positive(decoder_examples=decoder_examples)
        self.decoder_examples = decoder_examples
        self.reader = LineNetwork(self.sources, self.sample_rate, self.stft.hop, reader)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        assert isinstance(self.reader, LineNetwork)
        few = {key: examples[: self.decoder_examples] for key, examples in batch.items()}
        return self.reader.loss_terms(batch) | super().loss_terms(few)
