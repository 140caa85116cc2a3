"""The LightningModule that every method builds on."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor

from lightning_sep.audio.read import from_samples
from lightning_sep.contracts import Separator
from lightning_sep.core.checkpoints import FORMAT_VERSION, HEADER, migrate
from lightning_sep.core.registry import Named
from lightning_sep.data.sharing import Slot
from lightning_sep.errors import InputError
from lightning_sep.nn.optimizers import adam
from lightning_sep.pipeline import run_seed, stream_stems
from lightning_sep.settings.specs import Configurable


class Method(LightningModule, Named, Configurable):
    """Gives a method its logging, checkpoints, resuming, testing and prediction.

    A method sets `name`, `sample_rate` and `sources`, calls `save_hyperparameters()`, and writes
    `loss_terms` and `configure_optimizers`. Its constructor takes plain values. With the
    decorator `configurable` in place of that call, it may take networks and losses too.

    Attributes:
        raw: Its stems are its own output, with no masks. `--score.raw` sets this.
    """

    sample_rate: int
    sources: tuple[str, ...]
    steps_per_mixture: int | None = None
    needs_mixtures = False
    needs_pitch = False
    batches_done = 0
    raw = False

    def loss_terms(self, batch: Any) -> dict[str, Tensor]:
        """The weighted terms of the loss, by name."""
        raise NotImplementedError

    def can_separate(self) -> bool:
        """Whether it gives stems as it stands. A lone prior, or one stage of a method, does not."""
        return isinstance(self, Separator) or getattr(self, "searched", None) is not None

    def is_in_last_stage(self) -> bool:
        """False while some of its weights have yet to begin training. None is then the best."""
        return True

    def separator(self) -> Separator:
        """What separates with this method: the module itself, or a search of its latents."""
        if not self.can_separate():
            raise InputError(
                f"{self.name}: cannot separate alone; give it its other stage with --priors, "
                "or from Python a LatentSearch callback"
            )
        return self if isinstance(self, Separator) else vars(self)["searched"]

    def adam(self, weights: Iterable[Tensor], rate: float, **settings: Any) -> torch.optim.Adam:
        """Adam for `configure_optimizers`."""
        return self.grouped_adam([(weights, rate)], **settings)

    def grouped_adam(
        self, groups: Iterable[tuple[Iterable[Tensor], float]], **settings: Any
    ) -> torch.optim.Adam:
        """Adam with a learning rate for each group of weights."""
        # In mixed precision, a fused optimiser cannot be clipped.
        unfused = {} if self.trainer.precision == "32-true" else {"fused": False}
        return adam(groups, **settings | unfused)

    def training_step(self, batch: Any, index: int) -> dict[str, Any]:
        terms = self.loss_terms(batch)
        return {"loss": torch.stack(list(terms.values())).sum(), "terms": self.log_terms(terms)}

    def log_terms(self, terms: dict[str, Tensor]) -> dict[str, Tensor]:
        """Log each term, and return them detached, for the callbacks."""
        terms = {name: value.detach() for name, value in terms.items()}
        self.log_dict({f"loss/{name}": value for name, value in terms.items()}, batch_size=1)
        return terms

    def on_train_batch_start(self, batch: Any, index: int) -> None:
        # The random state is a function of the step and the rank, so a restart has none to lose.
        entropy = np.random.SeedSequence([run_seed(), self.global_rank, self.batches_done])
        torch.manual_seed(int(entropy.generate_state(1)[0]))
        self.batches_done += 1

    def predict_step(self, batch: Slot, index: int = 0) -> dict[str, Any]:
        """Separate a recording as `separate` would. Its references stay out of the method."""
        if not batch:
            return {}
        recording, separator = batch["recording"], self.separator()
        audio = from_samples(recording.mixture, recording.rate, recording.name)
        blocks = stream_stems(separator, audio, device=self.device, seed=run_seed(), raw=self.raw)
        return {"stems": dict(zip(separator.sources, torch.cat(list(blocks), -1), strict=True))}

    def validation_step(self, batch: Slot, index: int) -> dict[str, Any]:
        return self.predict_step(batch)

    def test_step(self, batch: Slot, index: int) -> dict[str, Any]:
        return self.predict_step(batch)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.setdefault(HEADER, {}).update(
            format_version=FORMAT_VERSION,
            method=self.name,
            sources=list(self.sources),
            sample_rate=self.sample_rate,
            batches_done=self.batches_done,
        )

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        migrate(checkpoint)
        self.batches_done = checkpoint[HEADER]["batches_done"]
