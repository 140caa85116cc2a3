"""The extractor with prompts of its own, which are fine-tuned along with its network."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import logsigmoid

from lightning_sep.audio.convert import level_gain, level_remix
from lightning_sep.contracts import Progress, no_progress
from lightning_sep.errors import InputError, require_positive
from lightning_sep.models.extractor.conditioning import Embedding
from lightning_sep.models.extractor.network import Encoded, ExtractionNetwork
from lightning_sep.models.extractor.presence import gated
from lightning_sep.models.masks.regrouping import regroup
from lightning_sep.models.separator.networks import GroupingNetwork
from lightning_sep.models.spectrogram import Spectrogram
from lightning_sep.models.training import RemixTraining
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import band_powers, clamped_rate, stft_at, to_bands
from lightning_sep.nn.local_features import BLOCK_FRAMES
from lightning_sep.nn.local_unet import COARSE_BANDS, to_whole_rows
from lightning_sep.nn.log_error import masking_loss
from lightning_sep.nn.patch_unet import PATCH_FRAMES
from lightning_sep.storage.names import REST, checked_sources
from lightning_sep.storage.specs import configurable, to_plain

PROMPT_FRAMES = 3 * BLOCK_FRAMES
CHUNK_FRAMES = 16 * BLOCK_FRAMES


@configurable
class ExtractorMasks(RemixTraining):
    """The shipped extractor, trained further on random sums of solo crops.

    Each named source's embedding starts as that of some crops of it, and is then a weight. To
    separate, its masks seed the default separator's network, which a checkpoint holds too.

    Args:
        sources: The sources' names. A last one called `rest` gets what the others leave.
        sample_rate: The rate at which it takes its mixtures, in Hz.
        network: The architecture of the network, which to begin training must be the shipped one.
        grouping: The same, of the default separator's network. It is not trained.
        n_prompts: How many crops of about two seconds make up an embedding.
        steps: The length of the learning rate's schedule. A greater `max_steps` extends it.
        learning_rate: Muon's peak learning rate.
        weight_decay: The weight decay of the weight matrices.
        decay_share: The learning rate falls during this last fraction of the steps.
    """

    name = "extractor-masks"
    takes_batches = True
    is_thread_safe = True
    overlap_share = 0.25

    def __init__(
        self,
        sources: Sequence[str] | None = None,
        sample_rate: int = 16_000,
        network: ExtractionNetwork = ExtractionNetwork(),
        grouping: GroupingNetwork = GroupingNetwork(),
        n_prompts: int = 8,
        steps: int = 300,
        learning_rate: float = 1e-3,
        weight_decay: float = 0.0,
        decay_share: float = 0.8,
    ) -> None:
        super().__init__(steps, learning_rate, weight_decay, decay_share)
        require_positive(sample_rate=sample_rate, n_prompts=n_prompts)
        self.sources, self.sample_rate = checked_sources(sources), sample_rate
        self.stft = stft_at(clamped_rate(sample_rate))
        self.chunk_seconds = CHUNK_FRAMES * self.stft.hop_length / sample_rate
        self.network, self.n_prompts = network.build(), n_prompts
        self.grouping = grouping.build().requires_grad_(False)
        self.has_rest = self.sources[-1] == REST
        n_named = len(self.sources) - self.has_rest
        columns = n_prompts * PROMPT_FRAMES // PATCH_FRAMES
        bands = len(to_whole_rows(to_bands(torch.ones(self.stft.bins, 1))))
        shape = n_named, bands // COARSE_BANDS, columns, network.coarse_channels
        self.tokens = nn.Parameter(torch.zeros(shape))
        self.power: Tensor
        self.register_buffer("power", torch.zeros(n_named, 2, bands, columns))

    @property
    def prompt_samples(self) -> int:
        """The length of a prompt."""
        return (PROMPT_FRAMES - 1) * self.stft.hop_length

    @torch.no_grad()
    def start_from(self, examples: Sequence[Tensor]) -> None:
        """Embed evenly spaced crops of each named source's audio, unless it has an embedding.

        If none has, the networks first take the shipped weights.
        """
        if not self.power.any():
            for name, network in (("network", self.network), ("grouping", self.grouping)):
                pretrained = shipped(type(network))
                if to_plain(pretrained) != to_plain(network):
                    raise InputError(f"{name}: the shipped weights have other widths; leave it out")
                network.load_state_dict(pretrained.state_dict())
        boxes = torch.tensor([[0, math.inf, 0, math.inf]] * self.n_prompts, device=self.device)
        is_present = torch.ones(self.n_prompts, dtype=torch.bool, device=self.device)
        for tokens, power, example in zip(self.tokens, self.power, examples, strict=False):
            if power.any():
                continue
            crops = _spread_crops(example, self.n_prompts, self.prompt_samples).to(self.device)
            encoded = self._encode(crops * level_gain(crops))
            embedding = self.network.embed(encoded, boxes, is_present)[0]
            tokens.copy_(torch.cat(embedding.tokens.unbind(), dim=1))
            power.copy_(torch.cat(embedding.power.unbind(), dim=2))

    def on_train_batch_start(self, batch: Any, index: int) -> None:
        super().on_train_batch_start(batch, index)
        if self.batches_done == 1:  # `lightning fit` has no other examples to give.
            solos = self.trainer.strategy.broadcast(batch["solos"].cpu())
            self.start_from([crops.flatten() for crops in solos.unbind(dim=1)])

    def loss_terms(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        """The extractor's own loss, on each named source."""
        solos, n_named = level_remix(batch["solos"]), len(self.tokens)
        spectra, encoded = self.stft(solos), self._encode(solos.sum(dim=1))
        masks = self._masks(self._logits(encoded))[:, :n_named]
        mixture = spectra.sum(dim=1, keepdim=True)
        errors = masking_loss(masks, mixture, spectra[:, :n_named], encoded.power[:, None])
        return {"error": errors.mean()}

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        spectrograms = (
            Spectrogram.of(mono[None], clamped_rate(self.sample_rate)) for mono in mixture
        )
        encoded = self._encode(mixture)
        logits = self._logits(encoded)
        if self.has_rest:
            logits = gated(logits, encoded.power[:, None])
        pairs = zip(self._masks(logits), spectrograms, strict=True)
        masks = torch.stack([regroup(*pair, self.grouping, self.has_rest) for pair in pairs])
        return masks * self.stft(mixture[:, None]).abs()

    def _encode(self, mixtures: Tensor) -> Encoded:
        channels = mixtures[:, None]
        return self.network.encode(band_powers(channels, self.stft(channels), self.stft)[0])

    def _logits(self, mixtures: Encoded) -> Tensor:
        """Of each named source, `(batch, source, band, frame)`."""
        shape = len(mixtures.power), -1, -1, -1
        embeddings = (
            Embedding(tokens.expand(shape), power.expand(shape))
            for tokens, power in zip(self.tokens, self.power, strict=True)
        )
        return torch.stack([self.network(mixtures, own) for own in embeddings], dim=1)

    def _masks(self, logits: Tensor) -> Tensor:
        """Masks that sum to one over all the sources."""
        if self.has_rest:  # Each sound's odds are against all else.
            return torch.cat([logits, torch.zeros_like(logits[:, :1])], dim=1).softmax(dim=1)
        return logsigmoid(logits).softmax(dim=1)


def _spread_crops(samples: Tensor, count: int, length: int) -> Tensor:
    """`(count, length)` crops of `(time,)` samples, which are repeated if they are shorter."""
    starts = torch.linspace(0, max(0, len(samples) - length), count).long()
    return samples[(starts[:, None] + torch.arange(length)) % len(samples)]
