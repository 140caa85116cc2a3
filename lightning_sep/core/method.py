"""The LightningModule that every method builds on."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, cast

import numpy as np
import torch
from lightning.pytorch.callbacks import LearningRateFinder
from torch import Tensor

from lightning_sep.audio.band import Band
from lightning_sep.compat.checkpoints import migrate
from lightning_sep.contracts import Separator, SourcePrior
from lightning_sep.core.checkpoints import FORMAT_VERSION, HEADER, restore_filtering
from lightning_sep.core.chosen_weights import LoadsChosenWeights
from lightning_sep.core.registry import Named
from lightning_sep.core.separating import SeparatingModule
from lightning_sep.data.batches import Shape, check_training_batch
from lightning_sep.errors import InputError
from lightning_sep.inference.seeding import run_seed
from lightning_sep.nn.compiling import Compiler
from lightning_sep.nn.optimizers import adam, rebase_schedule
from lightning_sep.search import LatentSearch
from lightning_sep.search.callback import CHECKPOINT_KEY
from lightning_sep.storage.specs import Configurable, class_path_of


class Method(SeparatingModule, LoadsChosenWeights, Named, Configurable):
    """Gives a method its logging, checkpoints, resuming, testing and prediction.

    A method sets `name`, `sample_rate` and `sources`, calls `save_hyperparameters()`, and writes
    `loss_terms` and `configure_optimizers`. Its constructor takes plain values. With the
    decorator `configurable` in place of that call, it may take networks and losses too.

    Attributes:
        solo_channels: With more than 1, the audio of its training batches has an axis of channels.
        is_pretrained: It was built with trained weights, so `test` needs no checkpoint.
        own_optimizers: Why `--optimizer` and `--lr_scheduler` do not apply, and what to do instead.
        time_share: The fraction of a time limit that has passed. A schedule may follow this.
        compiler: Under `--compile true`, what compiles any networks that it builds as it runs.
    """

    steps_per_mixture: int | None = None
    needs_training = True
    needs_mixtures = False
    needs_pitch = False
    solo_channels = 1
    is_pretrained = False
    own_optimizers: str | None = None
    batches_done = 0
    time_share = 0.0
    band: Band | None = None
    uses_wiener_filter = True
    compiler: Compiler | None = None
    compiled_methods = ()  # Its `forward` is the whole pipeline, so only its networks are compiled.
    _saved_search: dict[str, Any] | None = None

    def loss_terms(self, batch: Any) -> dict[str, Tensor]:
        """The weighted terms of the loss, by name."""
        raise NotImplementedError

    def batch_shapes(self) -> dict[str, Shape]:
        """The tensors that `loss_terms` takes."""
        audio: Shape = (self.solo_channels, "time") if self.solo_channels > 1 else ("time",)
        shapes: dict[str, Shape] = {"solos": ("batch", len(self.sources), *audio)}
        if self.needs_mixtures:
            shapes["mixtures"] = ("batch", *audio)
        if self.needs_pitch:
            shapes["pitch"] = ("batch", len(self.sources), 2, "time")
        return shapes

    def check_batch(self, batch: Any) -> None:
        """Refuse a training batch that does not have the `batch_shapes`."""
        check_training_batch(batch, self.batch_shapes(), self.name)

    def can_separate(self) -> bool:
        """Whether it gives stems as it stands. A lone prior, or one stage of a method, does not."""
        return isinstance(self, Separator) or getattr(self, "searched", None) is not None

    def is_in_last_stage(self) -> bool:
        """False while some of its weights have yet to begin training. None is then the best."""
        return True

    def separator(self) -> Separator:
        """What separates with this method: the module itself, or a search of its latents."""
        if not self.can_separate() and self._saved_search is not None:
            return LatentSearch.from_settings(self._saved_search).separator([(self.name, self)])
        if not self.can_separate():
            raise InputError(
                f"{self.name}: cannot separate alone; give it its other stage with --priors, "
                "or from Python a LatentSearch callback"
            )
        return self if isinstance(self, Separator) else cast(Separator, self.searched)

    def on_init_from(self) -> None:
        """Called when it has been given another run's weights, to train from their first step."""

    def compile_networks(self, compiler: Compiler) -> None:
        """Compile its networks, and those of any priors that are searched along with it."""
        self.compiler = compiler
        for module in (self, *getattr(getattr(self, "searched", None), "priors", ())):
            if isinstance(module, torch.nn.Module):
                compiler.compile_inside(module)

    def restore_networks(self) -> None:
        """Undo `compile_networks`."""
        if self.compiler:
            self.compiler.restore()
        self.compiler = None

    def schedule_length(self, steps: int) -> int:
        """The steps over which a learning rate decays: a recipe's, or more if the run is longer."""
        return max(steps, self.trainer.max_steps)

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

    def on_fit_start(self) -> None:
        """`LearningRateFinder` has set the optimiser's rate, which a schedule would overwrite."""
        callbacks = self.trainer.callbacks  # type: ignore[attr-defined]
        if any(isinstance(one, LearningRateFinder) and one.optimal_lr for one in callbacks):
            for config in self.trainer.lr_scheduler_configs:
                rebase_schedule(config.scheduler, self.hparams.get("learning_rate"))

    def training_step(self, batch: Any, index: int) -> dict[str, Any]:
        terms = self.loss_terms(batch)
        loss = torch.stack(list(terms.values())).sum()
        self.log("train/loss", loss, batch_size=1)
        if self._trainer:
            self._show_in_progress_bar(loss)
        return {"loss": loss, "terms": self.log_terms(terms)}

    def _show_in_progress_bar(self, loss: Tensor) -> None:
        """`log(prog_bar=True)` would wait for a GPU in every step, and not only when it logs."""
        shown = self.trainer.progress_bar_metrics
        interval = self.trainer.log_every_n_steps  # type: ignore[attr-defined]
        is_logged = interval and (self.global_step + 1) % interval == 0
        if loss.is_cpu or is_logged or "train/loss" not in shown:
            shown["train/loss"] = loss.item()

    def log_terms(self, terms: dict[str, Tensor]) -> dict[str, Tensor]:
        """Log each term, and return them detached, for the callbacks."""
        terms = {name: value.detach() for name, value in terms.items()}
        self.log_dict({f"loss/{name}": value for name, value in terms.items()}, batch_size=1)
        return terms

    def on_train_batch_start(self, batch: Any, index: int) -> None:
        self.check_batch(batch)
        # The random state is a function of the step and the rank, so a restart has none to lose.
        entropy = np.random.SeedSequence([run_seed(), self.global_rank, self.batches_done])
        torch.manual_seed(int(entropy.generate_state(1)[0]))
        self.batches_done += 1

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.setdefault(HEADER, {}).update(
            format_version=FORMAT_VERSION,
            method=self.name,
            sources=list(self.sources),
            sample_rate=self.sample_rate,
            batches_done=self.batches_done,
            band=self.band and asdict(self.band),
            uses_wiener_filter=self.uses_wiener_filter,
        )
        checkpoint[HEADER]["class"] = class_path_of(type(self))
        # Lightning's weight averaging leaves what is no weight as it was when training began.
        latest = checkpoint.get("current_model_state", {})
        checkpoint["state_dict"].update(
            {k: v for k, v in latest.items() if k.endswith("_extra_state")}
        )

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        migrate(checkpoint)
        super().on_load_checkpoint(checkpoint)
        self.batches_done = checkpoint[HEADER]["batches_done"]
        restore_filtering(self, checkpoint)
        if isinstance(self, SourcePrior):
            self._saved_search = checkpoint.get(CHECKPOINT_KEY)
