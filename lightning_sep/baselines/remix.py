"""A small mask network, supervised on sums of unrelated solo crops."""

from collections.abc import Sequence
from typing import Any

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.optim.lr_scheduler import LambdaLR

from lightning_sep.audio.convert import level_remix
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Progress, Separator, no_progress
from lightning_sep.core.method import Method
from lightning_sep.errors import require_positive
from lightning_sep.nn.optimizers import warm_then_cool
from lightning_sep.storage.names import checked_sources
from lightning_sep.storage.specs import configurable

FOLD = 4
"""The bins that one row of the network's features stands for."""
DILATIONS = ((1, 1), (2, 2), (4, 4), (8, 8), (16, 1), (1, 1))


@configurable
class RemixMasks(Method, Separator):
    """A small mask network, trained on random sums of solo crops.

    Unlike the priors it does see mixtures with their own sources, though it makes them itself.

    Args:
        sources: The sources' names. `lightning fit` takes them from the data.
        channels: The width of the convolutions.
        hidden: The width of the LSTM.
        steps: The length of the learning rate's schedule. A greater `max_steps` extends it.
        n_fft: The length of the STFT's window, in samples.
        hop_length: The samples from one frame to the next.
        learning_rate: Adam's peak learning rate.
    """

    name = "remix-masks"
    takes_batches = True

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        n_fft: int = 1024,
        hop_length: int = 512,
        channels: int = 16,
        hidden: int = 48,
        learning_rate: float = 4e-3,
        steps: int = 5000,
    ) -> None:
        super().__init__()
        require_positive(sample_rate=sample_rate, channels=channels, hidden=hidden)
        require_positive(learning_rate=learning_rate, steps=steps)
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft, self.learning_rate, self.steps = Stft(n_fft, hop_length), learning_rate, steps
        self.network = MaskNetwork(self.stft.bins, len(self.sources), channels, hidden)

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        spectra = self.stft(level_remix(batch["solos"]))
        mixture = spectra.sum(dim=1)
        # The part of each source that is in phase with the mixture is all that a mask can reach.
        reachable = (spectra * mixture.sgn().conj()[:, None]).real
        errors = (self.network(mixture.abs()) - reachable).square().mean(dim=(2, 3))
        # The log weights all crops equally, as SDR does.
        return {"log_error": (errors + 0.01).log().mean()}

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return self.network(self.stft(mixture).abs())

    def configure_optimizers(self) -> Any:
        optimizer = self.adam(self.parameters(), self.learning_rate)
        steps = self.schedule_length(self.steps)
        schedule = LambdaLR(optimizer, lambda step: warm_then_cool(step, steps))
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]


class MaskNetwork(nn.Module):
    """Convolutions, whose patterns hold at any pitch, around an LSTM that sees whole frames."""

    def __init__(self, bins: int, sources: int, channels: int, hidden: int) -> None:
        super().__init__()
        rows = (bins - 1) // FOLD + 1
        self.first = nn.Conv2d(2, channels, (2 * FOLD + 1, 3), (FOLD, 1), (FOLD, 1))
        self.heights = nn.Parameter(0.3 * torch.randn(channels, rows, 1))
        self.layers = nn.ModuleList(
            nn.Sequential(
                nn.Conv2d(channels, channels, 3, padding=dilation, dilation=dilation),
                nn.BatchNorm2d(channels),
                nn.ReLU(),
            )
            for dilation in DILATIONS
        )
        self.narrow, self.widen = nn.Conv2d(channels, 2, 1), nn.Conv2d(2, channels, 1)
        self.encode, self.decode = nn.Linear(2 * rows, 2 * hidden), nn.Linear(2 * hidden, 2 * rows)
        self.recur = nn.LSTM(2 * hidden, hidden, batch_first=True, bidirectional=True)
        self.last = nn.Conv2d(channels, sources * FOLD, 1)

    def forward(self, magnitudes: Tensor) -> Tensor:
        """Split `(batch, freq, frame)` magnitudes into `(batch, source, freq, frame)`."""
        features = torch.stack([magnitudes.log1p(), (magnitudes + 0.02).log() / 2], dim=1)
        features = self.first(features.contiguous(memory_format=torch.channels_last))
        features = (features + self.heights).relu()
        for index, layer in enumerate(self.layers):
            if index == len(self.layers) // 2:
                frames = self.encode(self.narrow(features).flatten(1, 2).mT).relu()
                frames = self.decode(frames + self.recur(frames)[0])
                features = features + self.widen(frames.mT.unflatten(1, (2, -1)))
            features = features + layer(features)
        pattern = "batch (source bin) row frame -> batch source (row bin) frame"
        logits = rearrange(self.last(features), pattern, bin=FOLD)[:, :, : magnitudes.shape[1]]
        return logits.float().softmax(dim=1) * magnitudes[:, None]
