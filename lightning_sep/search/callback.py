"""`LatentSearch`: the one place where latents are optimised against a mixture."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

from lightning import Callback, LightningModule, Trainer

from lightning_sep.compat.specs import upgrade
from lightning_sep.contracts import (
    Separator,
    SourcePrior,
    WaveformPrior,
)
from lightning_sep.errors import InputError, require_positive
from lightning_sep.search.losses import GeneralizedKL, ReconstructionLoss
from lightning_sep.search.optimizers import AdamSearch, SearchOptimizer
from lightning_sep.search.priors import PriorWithoutDensity
from lightning_sep.search.problem import PriorTerm
from lightning_sep.search.rest import LowRankRest
from lightning_sep.search.separator import SearchedPriors
from lightning_sep.storage.specs import (
    Configurable,
    configurable,
    from_plain,
    parameters_of,
    to_plain,
)

CHECKPOINT_KEY = "latent_search"
NamedPriors = Sequence[tuple[str, Any]]
"""Priors, each with its name for error messages."""


@configurable
class LatentSearch(Callback, Configurable):
    """Makes a Separator of a module that is a SourcePrior, in every loop of a Trainer.

    Its settings go into each checkpoint, for `separate`. A Trainer never reads them back, so a
    config or a flag can change the search of a trained prior. The defaults are InstGlow's.

    Args:
        steps: How many steps the optimiser takes. With 0, the initial latents give the estimate.
        optimizer: The optimiser or sampler that updates the latents.
        loss: The reconstruction loss between the sources' sum and the mixture.
        prior_weight: The paper's gamma: 0 for maximum likelihood (MLE), and above 0 for MAP.
        prior_term: In MAP, whose density counts: the latent's, or the decoded source's.
        match_level: Scale the mixture so that each source is as loud as training crops are.
            Those are as loud as one of two sources, so with two this changes nothing.
        mask_power: 1 for ratio masks, 2 for Wiener masks.
        chunk_seconds: How much of a recording is searched at once.
        rest_prior_weight: Replaces `prior_weight` when there is a `rest` source. That model is
            weak, so the known sources need a stronger prior, or they would absorb what it misses.
    """

    others: NamedPriors = ()
    """Priors of more sources, to search together with the Trainer's module."""

    def __init__(
        self,
        steps: int = 150,
        optimizer: SearchOptimizer | None = AdamSearch(),
        loss: ReconstructionLoss | None = GeneralizedKL(),
        prior_weight: float = 0.0,
        prior_term: PriorTerm = "latent",
        match_level: bool = False,
        mask_power: float = 1.0,
        chunk_seconds: float = 12.0,
        rest_prior_weight: float = 40.0,
    ) -> None:
        require_positive(mask_power=mask_power, chunk_seconds=chunk_seconds)
        if steps < 0:
            raise InputError(f"steps: {steps} is negative; give 0 or more")
        self.steps, self.optimizer = steps, copy(optimizer) or AdamSearch()
        self.loss = copy(loss) or GeneralizedKL()
        self.prior_weight, self.prior_term = prior_weight, prior_term
        self.match_level, self.rest_prior_weight = match_level, rest_prior_weight
        self.mask_power, self.chunk_seconds = mask_power, chunk_seconds

    @classmethod
    def of(cls, checkpoint: Mapping[str, Any]) -> "LatentSearch":
        """The search that a checkpoint was saved with."""
        return cls.from_settings(checkpoint.get(CHECKPOINT_KEY, {}))

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "LatentSearch":
        """The inverse of `settings`. Classes must already be defined: nothing is imported."""
        return from_plain(upgrade({"class_path": cls.__name__, "init_args": settings}))

    def settings(self) -> dict[str, Any]:
        """The constructor's arguments as plain values, spelt as a config spells them."""
        return {key: to_plain(getattr(self, key)) for key in parameters_of(LatentSearch)}

    def separator(self, modules: NamedPriors, rest: bool = False) -> Separator:
        """Combine priors of the same sample rate and STFT into a Separator.

        Args:
            modules: The priors. Any other module must be able to initialise one of them.
            rest: Add a source for all other sounds. A single source always gets one.
        """
        priors = [(name, module) for name, module in modules if isinstance(module, SourcePrior)]
        for name, other in (named for named in modules if named not in priors):
            if not sum(prior.start_from(other) for _, prior in priors):
                raise InputError(
                    f"{name}: holds no priors (source models), and does not match the others; "
                    "use it with priors of the same sources, sample rate and hop_length"
                )
        (first_name, first), owners = priors[0], dict[str, str]()
        if rest or sum(len(prior.sources) for _, prior in priors) == 1:
            if isinstance(first, WaveformPrior | PriorWithoutDensity):
                kind = "waveform" if isinstance(first, WaveformPrior) else first.gives
                raise InputError(
                    f"{first_name}: holds {kind} priors, which cannot separate unknown sounds; "
                    "add checkpoints of the other sounds, or learn with --method nice-prior"
                )
            priors.append(("--rest", LowRankRest(first)))
        for name, prior in priors:
            if isinstance(prior, PriorWithoutDensity) and self.optimizer.needs_density:
                raise InputError(
                    f"{name}: has a {prior.gives} but no density, "
                    f"which {type(self.optimizer).__name__} needs; "
                    f"give --search.optimizer {prior.sampler}, or a sampler of your own"
                )
            if (prior.sample_rate, prior.stft) != (first.sample_rate, first.stft):
                raise InputError(
                    f"{name}: works at {_grid(prior)}, but {first_name} at {_grid(first)}; "
                    "train them with the same settings"
                )
            for source in prior.sources:
                if source.casefold() in owners:
                    raise InputError(
                        f"{name}: repeats the source {source} of {owners[source.casefold()]}; "
                        "leave one out, or learn it under another name"
                    )
                owners[source.casefold()] = name
        return SearchedPriors([prior for _, prior in priors], self)

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        # One source can be trained alone, though there is no mixture to validate it on.
        if isinstance(module, SourcePrior) and (stage != "fit" or len(module.sources) > 1):
            others = () if stage == "fit" else self.others
            module.searched = self.separator([("model", module), *others])

    def on_save_checkpoint(
        self, trainer: Trainer, module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        if isinstance(module, SourcePrior):
            checkpoint[CHECKPOINT_KEY] = self.settings()


def _grid(prior: SourcePrior) -> str:
    stft = prior.stft
    return f"{prior.sample_rate} Hz with n_fft {stft.n_fft} and hop_length {stft.hop_length}"
