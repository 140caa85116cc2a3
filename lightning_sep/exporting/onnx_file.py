"""Tracing a Separator into one ONNX graph, and checking that against the pipeline."""

import json
import warnings
from copy import copy
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import onnx
import onnxruntime
import torch
from torch import Tensor, nn

from lightning_sep.audio.read import from_samples
from lightning_sep.contracts import Separator
from lightning_sep.errors import InputError, is_out_of_memory
from lightning_sep.exporting.graphs import NextChunk, NextDenoisedChunk
from lightning_sep.inference.pipeline import stream_stems
from lightning_sep.models.denoiser.denoiser import Denoiser

OPSET = 17
FATAL = 4
"""The level at which onnxruntime only raises its errors, and does not print them too."""
LOWEST_SNR_DB = 50
TRACED_SECONDS = 1.4567
SHORT_SECONDS, LONG_CHUNKS = (0.2, 0.64), 1.3
"""The lengths at which a graph is checked. The last is just long enough to be split."""
UNBROKEN_SECONDS = 1e6
LOOPS = """
<ir_version: 8, opset_import: ["": {opset}, "local": 1]>
separate (float[batch, time] mixture) => (float[batch, {sources}, time] stems) {{
    stems = Scan <num_scan_inputs = 1, body = one_mixture (float[time] samples)
    => (float[{sources}, time] joined) {{
        profile = local.first_pass (samples)
        yes = Constant <value = bool {{1}}> ()
        zero = Constant <value = int64 {{0}}> ()
        no_tail = Constant <value = float[{sources}, 0] {{}}> ()
        no_blocks = SequenceEmpty ()
        end, last_tail, all_blocks = Loop <body = one_chunk (
            int64 turn, bool goes_on, int64 start, float[{sources}, ?] tail, seq(float[?, ?]) blocks
        ) => (has_more, next_start, new_tail, more_blocks) {{
            has_more, next_start, new_tail, block = local.next_chunk (samples, profile, start, tail)
            more_blocks = SequenceInsert (blocks, block)
        }}> ("", yes, zero, no_tail, no_blocks)
        joined = ConcatFromSequence <axis = 1> (all_blocks)
    }}> (mixture)
}}
"""
"""Over the mixtures of a batch, and over the chunks of each, in ONNX's own text format."""


def checked_model(
    separator: Separator, rate: int, name: str, raw: bool = False
) -> tuple[bytes, float]:
    """A graph from `mixture`, `(batch, time)`, to `stems`, `(batch, source, time)`.

    Returns:
        The graph, and its lowest SNR against the pipeline, at lengths that it was not traced on.
    """
    lengths = (*SHORT_SECONDS, LONG_CHUNKS * separator.chunk_seconds)
    mixtures = [_example(seconds, rate) for seconds in lengths]
    if not separator.named:  # Its sources could change places between chunks.
        separator = copy(separator)
        separator.chunk_seconds = UNBROKEN_SECONDS
    # This comes first, so that what a method loads or caches at first use is not traced.
    expected = [_pipeline_stems(separator, mixture, rate, raw) for mixture in mixtures]
    cure = "see docs/exporting.md, or share it as a .ckpt"
    try:
        model = _model(separator, rate, raw)
        snr = _lowest_snr(model, mixtures, expected)
    except Exception as error:  # A user's network, the exporter and onnxruntime each have theirs.
        if is_out_of_memory(error):
            raise
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"{name}: the model has no ONNX graph ({cause}); {cure}") from error
    if not snr >= LOWEST_SNR_DB:
        raise InputError(
            f"{name}: the graph agrees with torch to only {snr:.0f} dB at other lengths, as when a "
            f"network branches or loops on its input in Python; {cure}"
        )
    return model, snr


def _model(separator: Separator, rate: int, raw: bool) -> bytes:
    cls = NextDenoisedChunk if isinstance(separator, Denoiser) else NextChunk
    step, count = cls(separator, rate, raw), len(separator.sources)
    first_pass, mixture = step.first_pass(), _example(TRACED_SECONDS, rate)
    arguments = {"mixture": mixture, "profile": first_pass(mixture)}
    arguments |= {"start": torch.tensor(0), "tail": torch.zeros(count, 2)}
    model = onnx.parser.parse_model(LOOPS.format(opset=OPSET, sources=count))
    model.functions.append(_traced("first_pass", first_pass, {"mixture": mixture}))
    model.functions.append(_traced("next_chunk", step, arguments))
    model.producer_name = "lightning-sep"
    facts = {"sample_rate": str(rate), "sources": json.dumps(separator.sources)}
    onnx.helper.set_model_props(model, facts)
    return model.SerializeToString()


def _pipeline_stems(separator: Separator, mixture: Tensor, rate: int, raw: bool) -> np.ndarray:
    audio = from_samples(mixture, rate)
    blocks = stream_stems(separator.for_recording(audio), audio, raw=raw)
    return torch.cat(list(blocks), dim=-1)[:, 0].double().numpy()


def _lowest_snr(model: bytes, mixtures: list[Tensor], expected: list[np.ndarray]) -> float:
    options, ratios = onnxruntime.SessionOptions(), []
    options.intra_op_num_threads, options.log_severity_level = torch.get_num_threads(), FATAL
    session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
    for mixture, stems in zip(mixtures, expected, strict=True):
        (found,) = session.run(["stems"], {"mixture": mixture[None].numpy()})
        ratios.append(np.sum(stems**2) / (np.sum((found[0] - stems) ** 2) + 1e-30))
    return float(10 * np.log10(np.min(ratios)))


def _example(seconds: float, rate: int) -> Tensor:
    """A glide in noise. It begins with silence, since a trace keeps only the branches it took."""
    time = torch.arange(round(seconds * rate)) / rate
    noise = torch.randn(len(time), generator=torch.Generator().manual_seed(0))
    return (0.1 * torch.sin(2 * torch.pi * (200 + 50 * time) * time) + 0.03 * noise) * (time > 0.1)


def _traced(name: str, module: nn.Module, arguments: dict[str, Tensor]) -> onnx.FunctionProto:
    """The module as a function. The last axis of each argument may have any length."""
    axes = {
        key: {value.ndim - 1: f"{key}_length"} for key, value in arguments.items() if value.ndim
    }
    with TemporaryDirectory() as folder, torch.no_grad(), warnings.catch_warnings():
        file = str(Path(folder, "traced.onnx"))
        warnings.simplefilter("ignore")  # `_lowest_snr` finds any size that became a constant.
        # The newer exporter, by torch.export, takes minutes over these networks' symbolic sizes.
        torch.onnx.export(
            module.eval(),
            tuple(arguments.values()),
            file,
            input_names=list(arguments),
            dynamic_axes=axes,
            opset_version=OPSET,
            dynamo=False,
        )
        traced = onnx.load(file)
    weights = [
        onnx.helper.make_node("Constant", [], [weight.name], value=weight)
        for weight in traced.graph.initializer
    ]
    outputs = [output.name for output in traced.graph.output]
    nodes = [*weights, *traced.graph.node]
    return onnx.helper.make_function(
        "local", name, list(arguments), outputs, nodes, traced.opset_import
    )
