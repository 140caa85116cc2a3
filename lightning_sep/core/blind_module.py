"""A LightningModule around a method that has nothing to train."""

from typing import Any

from lightning_sep.contracts import Separator
from lightning_sep.core.blind import DEFAULT_METHOD, blind_separator
from lightning_sep.core.method import Method
from lightning_sep.errors import InputError
from lightning_sep.nn.compiling import Compiler


class Blind(Method):
    """Any method of `separate --method`, for `validate`, `test` and `predict`.

    Args:
        method: Its name, such as `auto` or `nmf`. `--model NAME` is short for this class.
        n_sources: How many sources it finds. By default, as many as the test tracks have, or 2.
        quality: For `auto`: `best`, the default, or `fast`.
    """

    needs_training = False

    def __init__(
        self, method: str = DEFAULT_METHOD, n_sources: int | None = None, quality: str | None = None
    ) -> None:
        super().__init__()
        self.save_hyperparameters()
        self.blind = blind_separator(method, quality, 2 if n_sources is None else n_sources)
        self.sample_rate, self.sources = self.blind.sample_rate, self.blind.sources
        self.name = method  # type: ignore[misc]

    def can_separate(self) -> bool:
        return True

    def separator(self) -> Separator:
        return self.blind

    def compile_networks(self, compiler: Compiler) -> None:
        super().compile_networks(compiler)
        if hasattr(self.blind, "compile_networks"):  # The classic baselines have no networks.
            self.blind.compile_networks(compiler)

    def restore_networks(self) -> None:
        super().restore_networks()
        if isinstance(self.blind, Method):
            self.blind.restore_networks()

    def configure_optimizers(self) -> Any:
        raise InputError(f"model: {self.name} has nothing to train; use `test` or `predict`")
