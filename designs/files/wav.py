"""Reading WAV: integers of 8 to 32 bits and floats, for taps and for samples.

scipy reads 24-bit files only whole, and the standard library reads no floats.
"""

from __future__ import annotations

import os
import re
import struct
from typing import IO

import numpy as np

from ...fixedpoint.errors import BadInput

PCM, FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
UNKNOWN_SIZE = 0xFFFFFFFF


def is_wav(start: bytes) -> bool:
    """Whether a file that starts so is a WAV file."""
    return start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE"


class Wav:
    """A file's header. `count` instants lie from `start` on, of the `stated_count`."""

    def __init__(self, file: IO[bytes]) -> None:
        self._order = ">" if file.read(12)[:4] == b"RIFX" else "<"
        layout, size = self._find_samples(file)
        self.start, end = file.tell(), file.seek(0, os.SEEK_END)
        code, self.channels, self.rate, _, stride = struct.unpack_from(
            f"{self._order}HHIIH", layout
        )
        if code == _EXTENSIBLE and len(layout) >= 28:
            code = struct.unpack_from(f"{self._order}I", layout, 24)[0]
        self.bits, self.is_float = 8 * (stride // max(self.channels, 1)), code == FLOAT
        is_known = self.bits in {PCM: (8, 16, 24, 32), FLOAT: (32, 64)}.get(code, ())
        if not is_known or self.bits * self.channels != 8 * stride or not self.rate:
            raise BadInput("is compressed or damaged. Save it as PCM of 8 to 32 bits, or as float")
        if size in (0, UNKNOWN_SIZE):  # Empty, or written to a pipe with no way back to the header.
            size = 0 if self._only_chunks_follow(file, end) else end - self.start
        self.stated_count, self.count = size // stride, min(size, end - self.start) // stride
        self.format = f"WAV, {self.bits}-bit {'float' if self.is_float else 'PCM'}"

    def _find_samples(self, file: IO[bytes]) -> tuple[bytes, int]:
        """The `fmt` chunk, and the samples' stated size."""
        layout, long_size = b"", UNKNOWN_SIZE
        while len(head := file.read(8)) == 8:
            (name, size), start = struct.unpack(f"{self._order}4sI", head), file.tell()
            if name == b"data" and len(layout) >= 16:
                return layout, long_size if size == UNKNOWN_SIZE else size
            if name == b"fmt ":
                layout = file.read(min(size, 40))
            elif name == b"ds64":
                long_size = int.from_bytes(file.read(16)[8:], "little")
            file.seek(start + size + size % 2)
        raise BadInput("is a WAV file that is cut short before its samples. Save it again")

    def _only_chunks_follow(self, file: IO[bytes], end: int) -> bool:
        """Whether the file is named chunks, such as LIST, from `start` exactly to its end."""
        place = self.start
        while file.seek(place) + 8 <= end:
            name, size = struct.unpack(f"{self._order}4sI", file.read(8))
            if not re.fullmatch(rb"[ -~]{4}", name) or place + 8 + size > end:
                return False
            place += 8 + size + size % 2
        return place >= end

    def read(self, file: IO[bytes], first: int, count: int) -> np.ndarray:
        """A row for each instant, in fractions of full scale."""
        width = self.bits // 8
        file.seek(self.start + first * width * self.channels)
        data = file.read(min(count, self.count - first) * width * self.channels)
        if self.is_float:
            values = np.frombuffer(data, f"{self._order}f{width}").astype(float)
        elif width == 1:
            values = np.frombuffer(data, np.uint8) / 128 - 1
        else:
            words = np.frombuffer(data, np.uint8).reshape(-1, width)
            low_first = words if self._order == "<" else words[:, ::-1]
            values = np.pad(low_first, ((0, 0), (4 - width, 0))).ravel().view("<i4") / 2.0**31
        return values.reshape(-1, self.channels)
