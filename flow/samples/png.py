"""PNG, for cores that take images. Each colour is filtered by itself, and opacity is kept."""

from __future__ import annotations

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from ...fixedpoint.errors import BadInput
from ...fixedpoint.words.formats import Format


@dataclass(frozen=True)
class Depth:
    """Between pixels of `bits` bits and a core's input words. A pixel is the raw word where that
    fits. Otherwise it loses its low bits, and mid-grey is the zero of a signed word."""

    bits: int
    word: Format

    @property
    def _shift(self) -> int:
        return max(self.bits - self.word.bits, 0)

    @property
    def _offset(self) -> int:
        return self.word.min_raw if self.word.bits <= self.bits else 0

    def raw(self, pixels: np.ndarray) -> np.ndarray:
        return (pixels.astype(np.int64) >> self._shift) + self._offset

    def pixels(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        """For real values on the input's scale; and how many had to be clipped."""
        levels = np.rint((values / float(self.word.lsb) - self._offset) * 2**self._shift)
        clipped = np.clip(levels, 0, 2**self.bits - 1)
        return clipped.astype(f"u{self.bits // 8}"), int(np.count_nonzero(clipped != levels))


def read(path: Path, size: tuple[int, int]) -> tuple[np.ndarray, np.ndarray | None]:
    """Pixels by line, column and colour, and their opacity if they have one."""
    try:
        with Image.open(path, formats=["PNG"]) as image:
            if image.size != size[::-1]:
                raise BadInput(
                    f"{path}: is {image.width}x{image.height}, but the core takes "
                    f"{size[1]}x{size[0]}. Resize it, or set filter.width and filter.height."
                )
            if image.mode.startswith("I"):
                return np.asarray(image).astype(np.uint16)[..., None], None
            is_grey = image.mode in ("1", "L", "LA")
            pixels = np.asarray(image.convert("LA" if is_grey else "RGBA"))
            return pixels[..., :-1], pixels[..., -1] if image.has_transparency_data else None
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise BadInput(f"{path}: is not a whole PNG file ({error}). Save it again.") from None


def encoded(pixels: np.ndarray, opacity: np.ndarray | None) -> bytes:
    planes = pixels if opacity is None else np.dstack([pixels, opacity])
    Image.fromarray(planes[..., 0] if planes.shape[2] == 1 else planes).save(
        file := io.BytesIO(), "PNG"
    )
    return file.getvalue()
