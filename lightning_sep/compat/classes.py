"""Letting today's classes be called, read and subclassed as the released ones were."""

import inspect
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from types import ModuleType
from typing import Any

from lightning_sep.compat.arguments import ARGUMENTS, Released
from lightning_sep.compat.names import CLASSES, MEMBERS
from lightning_sep.compat.specs import released_entry, upgrade
from lightning_sep.storage.specs import find_class, is_ours, to_plain

UNDECLARED_OUTPUTS = {
    "Separator": {"estimate": "output"},
    "SourcePrior": {"decode": "output", "render": "rendered_output"},
}
"""Format version 1 told waveforms from magnitudes by their shape, where a class now declares it."""


def adapt_module(module: ModuleType) -> None:
    """Adapt the classes that a module has just defined, and export their released names."""
    for cls in [*vars(module).values()]:
        if isinstance(cls, type) and cls.__module__ == module.__name__:
            _adapt_class(cls)
    exported = getattr(module, "__all__", [])
    for old, new in CLASSES.items():
        if new in exported:
            setattr(module, old, getattr(module, new))
            exported.append(old)
    if module.__name__ == "lightning_sep.contracts":
        module.Answer = _answer  # type: ignore[attr-defined]


def _adapt_class(cls: type) -> None:
    name = cls.__name__
    if "__init__" in vars(cls) and (entry := released_entry(cls)):
        _accept_released_arguments(cls, entry)
    if name in MEMBERS:
        _alias_members(cls, MEMBERS[name])
        _on_subclass(cls, lambda subclass: _alias_members(subclass, MEMBERS[name]))
    if name in UNDECLARED_OUTPUTS:
        _on_subclass(cls, lambda subclass: _infer_outputs(subclass, UNDECLARED_OUTPUTS[name]))
    if name in ("Separator", "SearchOptimizer"):
        _on_subclass(cls, _keep_chunks_apart)
    if name == "SourcePrior":
        _on_subclass(cls, lambda subclass: _decode_and_score_apart(subclass, cls))
    if name == "Method":
        _on_subclass(cls, _accept_any_batch)
    if name == "FlowPosterior":
        cls.forward = _forward_or_posterior(cls)  # type: ignore[attr-defined]


def _accept_released_arguments(cls: Any, entry: Released) -> None:
    """Released arguments that describe one of our variants make the new object that variant."""
    initialise, signature = cls.__init__, inspect.signature(cls.__init__)
    is_released_class = cls.__name__ in ARGUMENTS

    @wraps(initialise)
    def translating(self: Any, *values: Any, **arguments: Any) -> None:
        in_released_order = is_released_class and not _fits(signature, entry, values)
        if not (in_released_order or any(map(entry.renames, arguments))):
            return initialise(self, *values, **arguments)
        names = list(entry.arguments) if in_released_order else list(signature.parameters)[1:]
        if len(values) > len(names) or arguments.keys() & names[: len(values)]:
            raise TypeError(f"{cls.__name__}() got too many values for its arguments")
        arguments |= zip(names, values, strict=False)
        if entry.only_renames:
            return initialise(self, **{entry.arguments.get(k, k): v for k, v in arguments.items()})
        plain = {key: to_plain(value) for key, value in arguments.items()}
        spec = upgrade({"class_path": cls.__name__, "init_args": plain})
        variant = find_class(spec["class_path"])
        if issubclass(cls, variant):
            return initialise(self, **spec["init_args"])
        _become(self, variant)
        return variant.__init__(self, **spec["init_args"])

    cls.__init__ = translating
    for old, new in entry.arguments.items() if is_released_class and entry.attributes else ():
        if new.isidentifier() and new != old:
            setattr(cls, old, _alias_of(new))


def _fits(signature: inspect.Signature, entry: Released, values: tuple[Any, ...]) -> bool:
    """Whether positional arguments are today's.

    The two orders agree up to the first keyword-only argument, except at the samplers' `mixing`.
    That took a string, which no argument in its place does now.
    """
    parameters = [p for p in signature.parameters.values() if p.kind == p.POSITIONAL_OR_KEYWORD]
    mixing = dict(zip(entry.arguments, values, strict=False)).get("mixing")
    return len(values) < len(parameters) and not isinstance(mixing, str)


def _become(instance: Any, variant: type) -> None:
    own = type(instance)
    if not issubclass(variant, own):  # A user's subclass, which passed the arguments on.
        place = {"__module__": own.__module__, "__qualname__": own.__qualname__}
        variant = type(own.__name__, (own, variant), place)
    instance.__class__ = variant


def _on_subclass(base: Any, adapt: Callable[[type], None]) -> None:
    """Call `adapt` on each subclass, as it is defined."""
    own = vars(base).get("__init_subclass__")

    def init_subclass(cls: Any, /, **options: Any) -> None:
        inherited = own.__get__(None, cls) if own else super(base, cls).__init_subclass__
        inherited(**options)
        adapt(cls)

    base.__init_subclass__ = classmethod(init_subclass)


def _alias_members(cls: type, renamed: dict[str, str]) -> None:
    """Give each renamed member that a class defines, under either name, its other name too."""
    for old, new in renamed.items():
        if old in vars(cls):
            setattr(cls, new, vars(cls)[old])
        elif new in getattr(cls, "__dataclass_fields__", ()):
            setattr(cls, old, _alias_of(new))
        elif new in vars(cls):
            setattr(cls, old, vars(cls)[new])


def _alias_of(name: str) -> property:
    return property(
        lambda self: getattr(self, name), lambda self, value: setattr(self, name, value)
    )


def _infer_outputs(cls: type, declarations: dict[str, str]) -> None:
    """Make a user's method declare the type of what it has just returned."""
    for method, attribute in () if is_ours(cls) else declarations.items():
        if inspect.isfunction(function := vars(cls).get(method)) and attribute not in vars(cls):
            setattr(cls, method, _declaring(function, attribute))
            if attribute == "rendered_output":  # A property, which no instance could set.
                setattr(cls, attribute, cls.output)  # type: ignore[attr-defined]


def _declaring(function: Callable[..., Any], attribute: str) -> Callable[..., Any]:
    @wraps(function)
    def declaring(self: Any, *values: Any, **arguments: Any) -> Any:
        batch = function(self, *values, **arguments)
        setattr(self, attribute, _type_of(batch.ndim - 1))
        return batch

    return declaring


def _answer(estimates: Any, spread: Any = None) -> Any:
    """`Answer`, whose shape said what it held."""
    return _type_of(estimates.ndim)(estimates, spread)


def _type_of(ndim: int) -> Any:
    module = import_module("lightning_sep.audio.estimates")
    return module.Waveforms if ndim == 2 else module.Magnitudes


def _accept_any_batch(cls: Any) -> None:
    """A user's own loss could take a batch of any design, without saying so in `batch_shapes`."""
    if not is_ours(cls) and "loss_terms" in vars(cls) and "batch_shapes" not in vars(cls):
        cls.check_batch = lambda self, batch: None


def _keep_chunks_apart(cls: Any) -> None:
    """A user's subclass of one of our methods or optimisers could count on one chunk at a time."""
    own = vars(cls).keys()
    separates = own & {"estimate", "estimate_chunk", "answer", "masks", "__call__"}
    if not is_ours(cls) and separates and "takes_batches" not in own:
        cls.takes_batches = False


def _decode_and_score_apart(cls: Any, base: Any) -> None:
    """MAP called a user's own `decode` and `log_likelihood`, which a single pass would skip."""
    own = vars(cls).keys()
    if (
        not is_ours(cls)
        and own & {"decode", "log_likelihood"}
        and "decode_with_likelihood" not in own
    ):
        cls.decode_with_likelihood = base.decode_with_likelihood


def _forward_or_posterior(cls: Any) -> Callable[..., Any]:
    """With a noise level, calling a `FlowPosterior` gave its posterior."""
    separate = cls.forward

    def forward(self: Any, mixture: Any, sigma: float | None = None, **options: Any) -> Any:
        sigma = options.pop("noise", sigma)
        if sigma is None:
            return separate(self, mixture, **options)
        return self.posterior(mixture, sigma)

    return forward
