"""The Separator behind `separate --like` and `--labels`, which runs the `ExtractionNetwork`."""

from collections.abc import Mapping, Sequence
from functools import partial

import torch
from torch import Tensor

from lightning_sep.audio.convert import level_gain
from lightning_sep.audio.estimates import Estimates, Magnitudes
from lightning_sep.audio.read import from_samples
from lightning_sep.audio.stft import Stft
from lightning_sep.contracts import Chunk, Progress, move_weights, no_progress
from lightning_sep.errors import InputError
from lightning_sep.models.extractor.conditioning import Embedding
from lightning_sep.models.extractor.network import Encoded, ExtractionNetwork
from lightning_sep.models.extractor.post_filter import PostFilterNetwork
from lightning_sep.models.extractor.presence import absent_stretch, gated, heard, retains
from lightning_sep.models.extractor.prompts import (
    Excerpt,
    Prompt,
    read_excerpts,
    read_surroundings,
)
from lightning_sep.models.extractor.regrouping import MAX_SECONDS, Masked, regrouped_mask
from lightning_sep.models.extractor.subtraction import without_background
from lightning_sep.models.local import LocalSeparator
from lightning_sep.models.spectrogram import principal_channels
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import band_powers, to_bins
from lightning_sep.storage.names import REST, checked_sources

REGROUPED_WEIGHT, FILTERED_WEIGHT = 0.65, 0.6
SEARCH_STRIDE = 4
"""Every fourth frame around a box is enough to find a stretch without its sound."""


class Extractor(LocalSeparator):
    """Gives a stem for each sound that it is pointed at, and `rest`. See `docs/extraction.md`.

    Args:
        prompts: Each sound's prompts, by its name. They are read at once.
        network: A network to use in place of the shipped one.
        regroups: If a recording is short, ask the default separator's network too, and correct
            the mean of both masks with the post-filter.
    """

    def __init__(
        self,
        prompts: Mapping[str, Sequence[Prompt]],
        network: ExtractionNetwork | None = None,
        regroups: bool = False,
    ) -> None:
        self.sources = checked_sources([*prompts, REST])
        for name, own in prompts.items():
            if not any(prompt.is_present for prompt in own):
                raise InputError(f"{name}: has no example of the sound; give a clip or a box of it")
        self.excerpts, self.network = list(map(read_excerpts, prompts.values())), network
        self.regroups = regroups
        self.surroundings = list(map(read_surroundings, prompts.values()))
        for excerpts, surroundings in zip(self.excerpts, self.surroundings, strict=True):
            excerpts += filter(None, map(without_background, surroundings))
        self._embeddings: dict[tuple[int, torch.device], list[Embedding]] = {}

    def move_to(self, device: torch.device) -> None:
        move_weights(self.network, device)

    def estimate_chunk(
        self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress
    ) -> Estimates:
        device = chunk.channels.device
        network = self.network or shipped(ExtractionNetwork, device)
        key = self.sample_rate, device
        if key not in self._embeddings:  # Its copies for other recordings share these.
            pairs = zip(self.excerpts, self.surroundings, strict=True)
            self._embeddings[key] = [self._embed_sound(network, *pair, device) for pair in pairs]
        powers = powers_of(chunk.channels, self.stft)
        mixture = network.encode(powers)
        logits = torch.cat([network(mixture, embedding) for embedding in self._embeddings[key]])
        logits = gated(logits, mixture.power)
        is_short = not chunk.start_seconds and len(chunk.mixture) <= MAX_SECONDS * self.sample_rate
        if self.regroups and is_short:
            firsts = (Masked(chunk.channels, mask) for mask in logits.sigmoid())
            refined = map(partial(self._refined, network, powers[:, 0]), self.excerpts, firsts)
            logits = torch.stack(list(refined)).logit(1e-6)
        # Each sound's odds are against all else, so a softmax divides a bin that several claim.
        masks = torch.cat([logits, torch.zeros_like(logits[:1])]).softmax(dim=0)
        # Frames first, as `torch.stft` lays a spectrum out in memory.
        masks = to_bins(masks, self.stft.bins).mT.contiguous().mT
        return Magnitudes(masks * self.stft(chunk.mixture).abs() if raw else masks)

    def _refined(
        self,
        network: ExtractionNetwork,
        powers: Tensor,
        excerpts: Sequence[Excerpt],
        mixture: Masked,
    ) -> Tensor:
        """One sound's mask in a short recording, after regrouping and the post-filter."""
        mask, device = mixture.mask, mixture.mask.device
        first = next(excerpt for excerpt in excerpts if excerpt.prompt.is_present)
        samples = first.at_rate(self.sample_rate).to(device)
        example = Masked(samples, self._embed(network, first, device)[1][0].sigmoid())
        is_heard = heard(mask, powers[0])
        regrouped = regrouped_mask(example, mixture, self.sample_rate)
        is_retained = retains(regrouped, mask, powers[0])
        mask = mask.lerp(regrouped, REGROUPED_WEIGHT * is_heard * is_retained)
        # The whole mask would take too much of the sound out of a clean clip.
        sound = powers_of(samples, self.stft)[0, 0] * example.mask.sqrt()
        filtered = shipped(PostFilterNetwork, device)(powers, mask, sound)
        return mask.lerp(filtered, FILTERED_WEIGHT * is_heard)

    def _embed_sound(
        self,
        network: ExtractionNetwork,
        excerpts: Sequence[Excerpt],
        surroundings: Sequence[Excerpt],
        device: torch.device,
    ) -> Embedding:
        """A box holds background too, so stretches of that alone join the user's prompts."""
        parts = [self._embed(network, excerpt, device)[0] for excerpt in excerpts]
        given = Embedding.join(parts)
        for around in surroundings:
            samples, box = around.at_rate(self.sample_rate).to(device), around.prompt
            mixture = encode(network, samples, self.stft, SEARCH_STRIDE)
            found = torch.cat([network(mixture, given), mixture.power])
            logits, power = found.repeat_interleave(SEARCH_STRIDE, dim=-1)
            if stretch := absent_stretch(logits, power, box):
                audio = from_samples(around.samples, box.audio.rate)
                absences = read_excerpts([Prompt(audio, *stretch, is_present=False)])
                parts += [self._embed(network, excerpt, device)[0] for excerpt in absences]
        return Embedding.join(parts)

    def _embed(
        self, network: ExtractionNetwork, excerpt: Excerpt, device: torch.device
    ) -> tuple[Embedding, Tensor]:
        prompt, samples = excerpt.prompt, excerpt.at_rate(self.sample_rate).to(device)
        box = [prompt.start_seconds, prompt.end_seconds, prompt.low_hz, prompt.high_hz]
        boxes, is_present = (torch.tensor([x], device=device) for x in (box, prompt.is_present))
        return network.embed(encode(network, samples, self.stft), boxes.float(), is_present)


def encode(network: ExtractionNetwork, channels: Tensor, stft: Stft, stride: int = 1) -> Encoded:
    """Encode `(channel, time)` samples, as a batch of one."""
    return network.encode(powers_of(channels, stft)[..., ::stride])


def powers_of(channels: Tensor, stft: Stft) -> Tensor:
    """The `band_powers` of `(channel, time)` samples, summed over the channels."""
    channels = principal_channels(channels * level_gain(channels.flatten()))[None]
    return band_powers(channels, stft(channels), stft)[0]
