"""The LightningModules that train an f0 and loudness encoder without the decoders."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from lightning_sep.audio.convert import level_remix
from lightning_sep.audio.estimates import Waveforms
from lightning_sep.audio.libraries import import_torchaudio
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.core.method import Method
from lightning_sep.errors import require_positive
from lightning_sep.methods.ddsp.controls import Controls, ControlsEncoder, measure_controls
from lightning_sep.methods.ddsp.encoder import Encoder, EncoderTraining, EpochPlateau
from lightning_sep.methods.ddsp.losses import EncoderLoss, WeightedL1Loss
from lightning_sep.methods.ddsp.tasnet import TCNEncoder
from lightning_sep.storage.names import checked_sources
from lightning_sep.storage.specs import configurable


@configurable
class MiniConvTasNet(EncoderTraining, Method):
    """The report's encoder alone. It finds f0 and loudness, and needs decoders to separate.

    It is supervised: it sees mixtures together with the controls of their own sources.

    Args:
        epoch_steps: How many steps the learning rate's schedule counts as an epoch.
        sources: The sources' names. `lightning fit` takes them from the data.
        sample_rate: The rate at which it takes its mixture, in Hz.
        hop_length: The samples from one frame of f0 and loudness to the next.
        encoder: The network.
        encoder_loss: How the encoder's f0 and loudness are compared with the tracked ones.
        learning_rate: Adam's initial learning rate.
    """

    name = "mini-conv-tasnet"

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        hop_length: int = 64,
        *,
        encoder: Encoder = TCNEncoder(),
        encoder_loss: EncoderLoss = WeightedL1Loss(),
        learning_rate: float = 1e-3,
        epoch_steps: int = 340,
    ) -> None:
        super().__init__()
        require_positive(sample_rate=sample_rate, hop_length=hop_length)
        require_positive(learning_rate=learning_rate, epoch_steps=epoch_steps)
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.hop_length, self.encoder_loss = hop_length, encoder_loss
        self.learning_rate, self.epoch_steps = learning_rate, epoch_steps
        self.encoder = encoder.build(len(self.sources), sample_rate, hop_length)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        return self.encoder_terms(batch)

    def configure_optimizers(self) -> Any:
        optimizer = self.adam(self.parameters(), self.learning_rate)
        return [optimizer], [EpochPlateau(optimizer, self.epoch_steps).config()]


@configurable
class SmallConvTasNet(Method, Separator, ControlsEncoder):
    """The report's first alternative (section 3.5): a small Conv-TasNet, then a pitch tracker.

    It is supervised on sums of the solos, and is also a separator by itself.

    Args:
        hop_length: The samples from one frame of f0 and loudness to the next.
        kernel_size: Conv-TasNet's L: the length of its filters, in samples.
        n_filters: Its N, the number of filters.
        bottleneck_channels: Its B, the channels between the blocks.
        hidden_channels: Its H, the channels inside a block.
        n_blocks: Its X: the convolutional blocks, in one stack.
        learning_rate: Adam's learning rate.
    """

    name = "conv-tasnet"
    takes_batches = True
    output = Waveforms

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        hop_length: int = 64,
        kernel_size: int = 64,
        n_filters: int = 128,
        bottleneck_channels: int = 64,
        hidden_channels: int = 128,
        n_blocks: int = 8,
        learning_rate: float = 1e-3,
    ) -> None:
        super().__init__()
        require_positive(sample_rate=sample_rate, hop_length=hop_length)
        require_positive(learning_rate=learning_rate)
        self.sources, self.sample_rate, self.stft = checked_sources(sources), sample_rate, Stft()
        self.hop_length, self.learning_rate = hop_length, learning_rate
        sizes = kernel_size, n_filters, 3, bottleneck_channels, hidden_channels, n_blocks
        self.network = import_torchaudio().models.ConvTasNet(
            len(self.sources), *sizes, msk_num_stacks=1
        )

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return self.network(mixture[:, None]).float()

    def encode(self, mixture: Tensor) -> Controls:
        return measure_controls(self.estimate(mixture), self.sample_rate, self.hop_length)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        solos = level_remix(batch["solos"])
        error = (self.estimate(solos.sum(dim=1)) - solos).square().mean(dim=-1)
        return {"error_db": 10 * (error + 1e-6).log10().mean()}

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.adam(self.parameters(), self.learning_rate)
