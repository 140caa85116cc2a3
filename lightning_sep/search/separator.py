"""The Separator that a search makes of some priors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from lightning_sep.audio.estimates import Estimates
from lightning_sep.contracts import (
    Chunk,
    Progress,
    Separator,
    SourcePrior,
    map_by_shape,
    move_weights,
    no_progress,
)
from lightning_sep.inference.seeding import RandomState
from lightning_sep.search.problem import Problem, SearchStep
from lightning_sep.search.rest import LowRankRest
from lightning_sep.storage.names import checked_sources

if TYPE_CHECKING:
    from lightning_sep.search.callback import LatentSearch


class SearchedPriors(Separator):
    """The Separator that searches the latents of a set of priors.

    Attributes:
        watch: If set, it is called with a `SearchStep` after each step. The result is the same.
    """

    watch: Callable[[SearchStep], object] | None = None

    def __init__(self, priors: Sequence[SourcePrior], search: "LatentSearch") -> None:
        self.priors, self.search = priors, search
        self.sources = checked_sources([source for prior in priors for source in prior.sources])
        self.sample_rate, self.stft = priors[0].sample_rate, priors[0].stft
        self.band, self.uses_wiener_filter = priors[0].band, priors[0].uses_wiener_filter
        self.rest = priors[-1] if isinstance(priors[-1], LowRankRest) else None
        self.mask_power = 1.0 if self.rest else search.mask_power
        self.chunk_seconds, self.output = search.chunk_seconds, priors[0].output
        self.gain = (len(self.sources) / 2) ** 0.5 if search.match_level else 1.0

    @property
    def takes_batches(self) -> bool:  # type: ignore[override]
        return self.search.optimizer.takes_batches

    def solve(
        self,
        mixture: Tensor,
        progress: Progress = no_progress,
        random_states: Sequence[RandomState] = (),
    ) -> tuple[Problem, list[Tensor]]:
        """Search a `(batch, time)` mixture. Returns its problem, and each prior's latent."""
        search = self.search
        # `test` runs in inference mode, whose tensors must be copied before autograd uses them.
        with torch.inference_mode(False), torch.enable_grad():
            self.move_to(mixture.device)
            problem = Problem(
                self.priors,
                mixture * self.gain,
                search.loss,
                search.rest_prior_weight if self.rest else search.prior_weight,
                search.prior_term,
                random_states,
                self.watch,
            )
            return problem, search.optimizer(problem, search.steps, progress)

    def estimate(self, mixture: Tensor, progress: Progress = no_progress) -> Tensor:
        return self._mean_solution(mixture, *self.solve(mixture, progress), raw=False).values

    def estimate_chunk(
        self, chunk: Chunk, raw: bool = False, progress: Progress = no_progress
    ) -> Estimates:
        mixture = chunk.mixture[None]
        return _first(self._mean_solution(mixture, *self.solve(mixture, progress), raw=raw))

    def estimate_chunks(
        self, chunks: Sequence[Chunk], raw: bool = False, progress: Progress = no_progress
    ) -> list[Estimates]:
        def search(batch: list[Chunk], report: Progress) -> Iterator[Estimates]:
            mixtures = torch.stack([chunk.mixture for chunk in batch])
            states = [RandomState(chunk.seed, mixtures.device) for chunk in batch]
            problem, latents = self.solve(mixtures, report, states)
            for index, state in enumerate(states):
                own = slice(index, None, len(batch))  # A sampler's latents are `(sample batch)`.
                alone = replace(problem, mixture=problem.mixture[own], random_states=())
                with state:  # A synthesiser draws noise, and so does the NMF of a rest.
                    mean = self._mean_solution(mixtures[own], alone, [z[own] for z in latents], raw)
                yield _first(mean)

        return map_by_shape(search, chunks, lambda chunk: len(chunk.mixture), progress)

    @torch.no_grad()
    def _mean_solution(
        self, mixture: Tensor, problem: Problem, latents: Sequence[Tensor], raw: bool
    ) -> Estimates:
        """The mean and the standard deviation of the optimiser's solutions."""
        decoded = problem.estimates(latents, raw)
        values = decoded.values / self.gain
        domain, mixtures = type(decoded), list(mixture) * (len(values) // len(mixture))
        if self.rest and not raw:
            values = torch.stack(list(map(self.rest.blend_with_blind, values, mixtures)))
        mean = values.unflatten(0, (-1, len(mixture))).mean(dim=0)
        if len(values) == len(mixture):
            return domain(mean)
        pairs = zip(values.float(), mixtures, strict=True)
        waveforms = torch.stack([domain(one).waveforms(self.stft, own) for one, own in pairs])
        return domain(mean, waveforms.unflatten(0, (-1, len(mixture))).std(dim=0))

    def move_to(self, device: torch.device) -> None:
        for prior in self.priors:
            move_weights(prior, device)


def _first(batch: Estimates) -> Estimates:
    return type(batch)(batch.values[0], None if batch.spread is None else batch.spread[0])
