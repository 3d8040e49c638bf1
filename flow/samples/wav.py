"""Samples in WAV files."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from ...designs.files.wav import FLOAT, PCM, UNKNOWN_SIZE, Wav
from ...fixedpoint import progress
from ...fixedpoint.errors import BadInput
from .recording import PIECE, Recording, Result


def read(path: Path) -> Recording:
    """The samples of a WAV file, as fractions of full scale."""
    with path.open("rb") as file:
        wav = Wav(file)
    if wav.count < wav.stated_count:
        progress.warn(f"{path} is cut short: it has {wav.count:,} of {wav.stated_count:,} samples.")

    def pieces() -> Iterator[np.ndarray]:
        step = max(PIECE // wav.channels, 1)
        with path.open("rb") as file:
            for first in range(0, wav.count, step):
                yield wav.read(file, first, step)

    return Recording(
        wav.channels,
        pieces,
        full_scale=True,
        rate=wav.rate,
        bits=wav.bits,
        is_float=wav.is_float,
        format=wav.format,
    )


def _sample_format(result: Result) -> tuple[int, bool]:
    """The input's, if that holds every output exactly, or else the next that does."""
    scale, source = result.source_word.integer_bits, result.source
    centred = _is_centred(result)
    if not source.is_float and all(word.integer_bits <= scale for word in result.words):
        needed = max(scale + word.fraction_bits for word in result.words) + (not centred)
        for bits in (8, 16, 24, 32):
            if bits >= max(needed, source.bits):
                return bits, False
    wide = max(word.bits - word.signed for word in result.words) > 24
    return 64 if wide or source.bits == 64 else 32, True


def _is_centred(result: Result) -> bool:
    """Unsigned words have their silence at half scale."""
    return not any(word.signed for word in (result.source_word, *result.words))


def write(file: IO[bytes], result: Result) -> None:
    (bits, is_float), channels = _sample_format(result), len(result.words)
    stride, rate, size = channels * bits // 8, max(round(result.rate), 1), 0
    if rate > UNKNOWN_SIZE or stride > 0xFFFF:
        raise BadInput("a WAV file cannot state this rate or so many channels. Write .npy")
    layout = struct.pack(
        "<HHIIHH",
        FLOAT if is_float else PCM,
        channels,
        rate,
        min(rate * stride, UNKNOWN_SIZE),
        stride,
        bits,
    )
    file.seek(44)
    for piece in result.pieces:
        values = result.values(piece) / 2.0**result.source_word.integer_bits
        values = 2 * values - 1 if _is_centred(result) else values
        size += file.write(
            values.astype(f"<f{bits // 8}").tobytes() if is_float else _to_pcm(values, bits)
        )
        if size > UNKNOWN_SIZE - 40:
            raise BadInput("would pass the 4 GB that a WAV file holds. Write .npy")
    file.write(bytes(size % 2))
    file.seek(0)
    file.write(struct.pack("<4sI8sI", b"RIFF", 36 + size + size % 2, b"WAVEfmt ", len(layout)))
    file.write(layout + struct.pack("<4sI", b"data", size))


def _to_pcm(values: np.ndarray, bits: int) -> bytes:
    half = 1 << bits - 1
    words = np.clip(np.rint(values * half), -half, half - 1) + (half if bits == 8 else 0)
    return words.astype("<i4").reshape(-1, 1).view(np.uint8)[:, : bits // 8].tobytes()
