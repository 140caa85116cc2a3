"""Applying edits to stems, a few seconds at a time and in any order."""

from collections.abc import MutableMapping
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import torch
from torch import Tensor

from lightning_sep.applications.boxes import (
    by_band,
    frame_seconds,
    painted,
    silent_samples,
    widened,
)
from lightning_sep.applications.mark_prompts import MarkPrompts, Stretch, spectra_of
from lightning_sep.applications.marks import Edits
from lightning_sep.audio.masks import ratio_masks
from lightning_sep.audio.read import Audio
from lightning_sep.audio.stretches import Read
from lightning_sep.contracts import Separator
from lightning_sep.inference.devices import CPU
from lightning_sep.inference.processing import to_chunk
from lightning_sep.models.corrector.network import CorrectingNetwork, transferred
from lightning_sep.models.extractor import Extractor
from lightning_sep.models.weights import shipped
from lightning_sep.nn.bands import bin_hz, power_of, stft_at, to_bands, to_bins
from lightning_sep.nn.nmf.smoothing import running_mean

BLOCK_FRAMES = 192
"""3.84 s. The blocks lie on one grid, so the stems do not depend on which was asked for first."""
MARGIN_FRAMES, EXTRACTOR_MARGIN_FRAMES = 16, 32
"""What the corrector and the extractor see on each side of a block."""
FADE_FRAMES = 2
TRANSFER_SCALE = 0.85
"""A whole transfer gains no more on average, and where it is wrong it takes all of a sound."""


class Changes(NamedTuple):
    """What the networks say of one block and its margins. Each is `(n, band, frame)`.

    Attributes:
        transfers: The corrector's, for each group of marks.
        taken: The mask of each new source.
    """

    transfers: Tensor
    taken: Tensor


class Corrected:
    """A `Read` of the stems that edits give. With no marks and no merges, they are the very same.

    Args:
        read: Gives the separation's stems.
        prompts: As `prompts_of` gives them.
        device: Where the extractor runs.
        changes: Keeps each block's `Changes`, which are far smaller than its stems.
        kept_blocks: How many blocks of stems stay in memory.
    """

    def __init__(
        self,
        edits: Edits,
        read: Read,
        audio: Audio,
        prompts: MarkPrompts,
        device: torch.device = CPU,
        changes: MutableMapping[int, Changes] | None = None,
        kept_blocks: int = 4,
    ) -> None:
        self.edits, self.audio, self.prompts, self.device = edits, audio, prompts, device
        self.unmarked = partial(regrouped, edits, read, audio.rate)
        self.stft, self.changes = stft_at(audio.rate), changes
        self.block_length = block_length(audio.rate)
        self.is_marked = bool(edits.marks) and len(edits.sources) > 1
        self._block = lru_cache(kept_blocks)(self._corrected_block)

    def __call__(self, start: int, stop: int) -> Tensor:
        if not self.is_marked:
            return self.unmarked(start, stop)
        length, fade = self.block_length, FADE_FRAMES * self.stft.hop_length
        first, parts, tail = max(0, start - fade) // length, [], None
        for index in range(first, max(start, stop - 1) // length + 1):
            block = self._block(index)
            parts.append(block[..., :length].clone())
            if tail is not None:
                head = parts[-1][..., :fade]
                head.copy_(tail.lerp(head, torch.linspace(0, 1, fade)[: head.shape[-1]]))
            tail = block[..., length:]
        return torch.cat(parts, dim=-1)[..., start - first * length : stop - first * length]

    def prepare(self, index: int) -> None:
        """Run the networks on a block, so that it is quick to read."""
        assert self.changes is not None
        if self.is_marked and index not in self.changes:
            self._corrected_block(index, with_stems=False)

    @torch.no_grad()
    def _corrected_block(self, index: int, with_stems: bool = True) -> Tensor:
        """The block, and the start of the next, into which it fades."""
        hop, rate, begin = self.stft.hop_length, self.audio.rate, index * self.block_length
        wide_start, start = (
            max(0, begin - frames * hop) for frames in (EXTRACTOR_MARGIN_FRAMES, MARGIN_FRAMES)
        )
        wide = self.unmarked(wide_start, begin + (BLOCK_FRAMES + EXTRACTOR_MARGIN_FRAMES) * hop)
        stems = wide[..., start - wide_start :]
        stems = stems[..., : begin - start + (BLOCK_FRAMES + MARGIN_FRAMES) * hop]
        if stems.shape[-1] <= begin - start:
            return stems[..., :0]
        spectra = spectra_of(stems, rate)
        if (changes := (self.changes or {}).get(index)) is None:
            taken = self._taken(wide.sum(dim=0))[..., (start - wide_start) // hop :]
            transfers = self._transfers(spectra, start)
            changes = Changes(transfers.half(), taken[..., : spectra.shape[-1]].half())
            if self.changes is not None:
                self.changes[index] = changes
        if not with_stems:
            return stems[..., :0]
        has_silence = any(mark.kind == "silent" for mark in self.edits.marks)
        weights = _shares(spectra) if has_silence or self.prompts.groups else torch.empty(0)
        moved = self._applied(changes, spectra, weights, start) - spectra
        stems = stems + _inverse_of_changes(moved, rate, stems.shape[-1])
        if has_silence:
            stems = self._silenced(stems, weights, start)
        return stems[..., begin - start :][..., : self.block_length + FADE_FRAMES * hop]

    def _transfers(self, spectra: Tensor, start: int) -> Tensor:
        if not self.prompts.groups:
            return torch.empty(0, 0, 0)
        stretch = Stretch.of(spectra, start, self.audio.rate, self.edits.marks)
        network, masks = shipped(CorrectingNetwork), stretch.masks
        transfers = torch.empty(len(self.prompts.groups), *stretch.power.shape)
        for transfer, group in zip(transfers, self.prompts.groups, strict=True):
            is_present = torch.tensor(group.sign > 0)
            found = network(group.features(stretch), masks[group.source], is_present)
            if not is_present:  # The network's masks have a floor, so it would fill silences.
                found = found.minimum(masks[group.source])
            transfer.copy_(TRANSFER_SCALE * found)
            masks = transferred(masks, self._one_hot(group.source)[:, 0], transfer, masks)
        return transfers

    def _taken(self, mixture: Tensor) -> Tensor:
        if self._extractor is None:
            return torch.empty(0, 0, 0)
        chunk = to_chunk(self._extractor, mixture, self.audio.rate, self.device)
        masks = self._extractor.estimate_chunk(chunk).values[:-1].float().cpu()
        return to_bands(masks) / to_bands(torch.ones_like(masks[:1, :, :1]))

    @cached_property
    def _extractor(self) -> Separator | None:
        prompts = {f"new{source}": own for source, own in self.prompts.new_sources.items()}
        return Extractor(prompts).for_recording(self.audio) if prompts else None

    def _applied(self, changes: Changes, spectra: Tensor, weights: Tensor, start: int) -> Tensor:
        bins, frames = spectra.shape[-2:]
        seconds = frame_seconds(start, frames, self.audio.rate)
        signs = painted(self.edits.marks, len(spectra), bin_hz(self.audio.rate), seconds)
        for group, transfer in zip(self.prompts.groups, changes.transfers, strict=True):
            transfer = to_bins(transfer.float(), bins)
            if group.sign < 0:  # What the user has said of a box outweighs what is inferred.
                transfer = transfer * (signs[group.source] == 0)
            spectra = transferred(spectra, self._one_hot(group.source), transfer, weights)
        if self.prompts.new_sources:
            taken, mixture = to_bins(changes.taken.float(), bins)[:, None], spectra.sum(dim=0)
            spectra = spectra * (1 - taken.sum(dim=0))
            spectra[list(self.prompts.new_sources)] += taken * mixture
        return spectra

    def _silenced(self, stems: Tensor, weights: Tensor, start: int) -> Tensor:
        """Move what is left in each box of silence to the other sources, by their `weights`.

        The samples are cut out before they are filtered, or the STFT would smear the box's ends.
        A DC offset stays, since a step in it would be heard.
        """
        rate, length, marks = self.audio.rate, stems.shape[-1], self.edits.marks
        if not (groups := list(by_band(marks, start / rate, (start + length) / rate))):
            return stems
        axes = len(stems), bin_hz(rate), frame_seconds(start, weights.shape[-1], rate)
        silent = painted(marks, *axes)[:, None] < 0
        weights, has_taker = (weights + 1e-12) * ~silent + 1e-20, ~silent.all(dim=0)
        for source, own in groups:
            reached = painted([widened(mark) for mark in own], *axes)[source] < 0
            centred = stems[source] - stems[source].mean(dim=-1, keepdim=True)
            samples = centred * silent_samples(own, start, length, rate)
            leaving = self.stft(samples) * (reached & has_taker)
            is_source = self._one_hot(source)
            others = weights * (1 - is_source)
            shares = others / others.sum(dim=0) - is_source
            stems = stems + _inverse_of_changes(shares * leaving, rate, length)
        return stems

    def _one_hot(self, source: int) -> Tensor:
        return torch.eye(len(self.edits.sources))[source, :, None, None, None]


def block_length(rate: int) -> int:
    """In samples."""
    return BLOCK_FRAMES * stft_at(rate).hop_length


def prompts_of(edits: Edits, read: Read, rate: int) -> MarkPrompts:
    """Read the marked stretches of a separation's stems."""
    return MarkPrompts.read(edits, partial(regrouped, edits, read, rate), rate)


def regrouped(edits: Edits, read: Read, rate: int, start: int, stop: int) -> Tensor:
    """Each source as the sum of its `parts`. A removed stem goes to those that sound with it."""
    if not edits.is_regrouped:
        return read(start, stop)
    used = {number - 1 for part in edits.parts for number in part}
    removed = [index for index in range(len(edits.separated)) if index not in used]
    hop = stft_at(rate).hop_length
    first = max(0, start // hop - MARGIN_FRAMES) * hop if removed else start
    separated = read(first, stop + MARGIN_FRAMES * hop * bool(removed))
    stems = torch.stack([separated[[n - 1 for n in part]].sum(dim=0) for part in edits.parts])
    if removed and stems.numel():
        stft, rest = stft_at(rate), separated[removed].sum(dim=0)
        kept = [index for index, part in enumerate(edits.parts) if part]
        stems[kept] += stft.inverse(_shares(stft(stems[kept])) * stft(rest), stems.shape[-1])
    return stems[..., start - first : stop - first]


def _shares(spectra: Tensor) -> Tensor:
    """Each source's fraction of the power around each bin, `(source, 1, freq, frame)`."""
    power = running_mean(running_mean(to_bands(power_of(spectra).sum(dim=1)), 9), 5, dim=-2)
    return to_bins(ratio_masks(power), spectra.shape[-2])[:, None]


def _inverse_of_changes(moved: Tensor, rate: int, length: int) -> Tensor:
    """They sum to zero, so the last needs no inverse STFT."""
    others = stft_at(rate).inverse(moved[:-1], length)
    return torch.cat([others, -others.sum(dim=0, keepdim=True)])
