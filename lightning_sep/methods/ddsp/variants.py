"""Our variant: an encoder that classifies each note by the spectrum at its harmonics."""

from collections.abc import Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor
from torch.nn.functional import pad

from lightning_sep.methods.ddsp.autoencoders import DDSPAutoencoders
from lightning_sep.methods.ddsp.decoder import Decoder, LoudnessScaledDecoder
from lightning_sep.methods.ddsp.encoder import Encoder
from lightning_sep.methods.ddsp.losses import NOTES, EncoderLoss, NoteCrossEntropyLoss
from lightning_sep.methods.ddsp.module import DDSP
from lightning_sep.nn.harmonics import LOWEST_NOTE, N_NOTES, HarmonicStacking
from lightning_sep.nn.pitch import IMPOSSIBLE
from lightning_sep.storage.specs import configurable


class HarmonicCombEncoder(HarmonicStacking, Encoder):
    """Harmonic stacking, as a DDSP encoder.

    Args:
        n_fft: The length of the STFT's window, in samples.
        hidden_channels: The width of its convolutions.
        n_blocks: How many residual blocks it has.
    """

    runs_of_sources: ClassVar = {"out.1": 2}  # For `init_from`: all logits, then all loudnesses.

    def forward(self, mixture: Tensor) -> Tensor:
        logits, loudness = self.by_note(mixture)
        likeliest = (logits.detach().softmax(dim=2) * loudness).sum(dim=2, keepdim=True)
        margins = (0, 0, LOWEST_NOTE, NOTES - LOWEST_NOTE - N_NOTES)
        return torch.cat([pad(logits, margins, value=IMPOSSIBLE), likeliest], dim=2)


@configurable
class CombSynth(DDSP):
    """DDSP decoders under our encoder, with one learning rate and one schedule for all.

    `configs/ddsp/comb-synth.yaml` has our settings.
    """

    name = "comb-synth"

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        *,
        decoder: Decoder = LoudnessScaledDecoder(),
        encoder: Encoder = HarmonicCombEncoder(),
        encoder_loss: EncoderLoss = NoteCrossEntropyLoss(),
        **kwargs: Any,
    ) -> None:
        super().__init__(
            sources, decoder=decoder, encoder=encoder, encoder_loss=encoder_loss, **kwargs
        )

    def configure_optimizers(self) -> Any:
        return DDSPAutoencoders.configure_optimizers(self)
