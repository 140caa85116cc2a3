"""The whole separator of section 3.3 (figure 7), trained in one run and kept in one checkpoint."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor

from lightning_sep.errors import require_positive
from lightning_sep.methods.ddsp.autoencoders import DDSPAutoencoders
from lightning_sep.methods.ddsp.controls import ControlsEncoder
from lightning_sep.methods.ddsp.encoder import Encoder, EncoderTraining, EpochPlateau
from lightning_sep.methods.ddsp.losses import EncoderLoss, WeightedL1Loss
from lightning_sep.methods.ddsp.tasnet import TCNEncoder
from lightning_sep.storage.specs import configurable


@configurable
class DDSP(EncoderTraining, DDSPAutoencoders):
    """The report's model: Mini-Conv-TasNet and the decoders, which share only their batches.

    Args:
        encoder: The network that finds each source's f0 and loudness in a mixture.
        encoder_learning_rate: Its initial learning rate. `learning_rate` is the decoders'.
        epoch_steps: How many steps its schedule counts as an epoch.
        decoder_batch_size: How many of a batch's examples the decoders take.
        encoder_loss: How the encoder's f0 and loudness are compared with the tracked ones.
    """

    name = "ddsp"

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        *,
        encoder: Encoder = TCNEncoder(),
        encoder_loss: EncoderLoss = WeightedL1Loss(),
        encoder_learning_rate: float = 1e-3,
        epoch_steps: int = 340,
        decoder_batch_size: int = 32,
        **kwargs: Any,
    ) -> None:
        super().__init__(sources, **kwargs)
        require_positive(encoder_learning_rate=encoder_learning_rate, epoch_steps=epoch_steps)
        require_positive(decoder_batch_size=decoder_batch_size)
        self.encoder_loss, self.encoder_learning_rate = encoder_loss, encoder_learning_rate
        self.epoch_steps, self.decoder_batch_size = epoch_steps, decoder_batch_size
        self.encoder = encoder.build(len(self.sources), self.sample_rate, self.hop_length)

    def controls_encoder(self) -> ControlsEncoder:
        return self.given_encoder or self

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        subset = {key: examples[: self.decoder_batch_size] for key, examples in batch.items()}
        return self.encoder_terms(batch) | super().loss_terms(subset)

    def configure_optimizers(self) -> Any:
        autoencoders = [*self.decoders.parameters(), *self.z_encoders.parameters()]
        optimizer = self.grouped_adam(
            [
                (autoencoders, self.learning_rate),
                (self.encoder.parameters(), self.encoder_learning_rate),
            ]
        )
        plateau = EpochPlateau(optimizer, self.epoch_steps)
        return [optimizer], [self.exponential_decay(optimizer), plateau.config()]
