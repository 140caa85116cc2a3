"""Encoding blocks of samples as one stream of a container, with FFmpeg's libraries."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import av
import numpy as np

from lightning_sep.audio.read import Audio

BITS_PER_CHANNEL_SECOND = 96_000


def encoded_rate(codec: str, rate: int) -> int:
    """The lowest rate from this one up that a codec takes, or else its highest."""
    rates = [48_000] if codec == "libopus" else av.Codec(codec, "w").audio_rates or [rate]
    return min((offered for offered in rates if offered >= rate), default=max(rates))


class Encoder:
    """Adds a stream with the channels of a recording to a container, and makes its packets.

    Args:
        start_seconds: The timestamp of its first sample.
    """

    def __init__(
        self,
        container: av.container.OutputContainer,
        codec: str,
        like: Audio,
        start_seconds: float = 0,
    ) -> None:
        self.rate, self.position = like.rate, round(start_seconds * like.rate)
        self.layout, rate = like.metadata.layout(like.channels), encoded_rate(codec, like.rate)
        options = {}
        # Opus knows one layout for each count. It carries any other as plain channels.
        usual = av.AudioLayout(self.layout).name in ("3.0", "quad", "5.0", "5.1", "6.1", "7.1")
        if codec == "libopus" and like.channels > 2 and not usual:
            options["mapping_family"] = "255"
        if codec != "flac" and like.channels == 2:
            self.layout = "stereo"
        self.stream = cast(
            av.AudioStream, container.add_stream(codec, rate, options, layout=self.layout)
        )
        if codec == "flac":
            self.stream.format = "s32"  # Of which it keeps 24 bits.
        elif not codec.startswith("pcm"):
            bits = like.channels * min(BITS_PER_CHANNEL_SECOND, 4 * rate)
            self.stream.bit_rate = min(bits, 640_000)

    def packets(self, samples: np.ndarray | None) -> Iterator[Any]:
        """Encode `(channel, time)` floats. None ends the stream."""
        frame = None
        if samples is not None:
            packed = np.ascontiguousarray(samples.T).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(packed, "flt", self.layout)
            frame.sample_rate, frame.time_base = self.rate, Fraction(1, self.rate)
            frame.pts, self.position = self.position, self.position + samples.shape[-1]
        yield from self.stream.encode(frame)
