"""Pixels as 32-bit words, so that one product blends all three channels.

A word's three low bytes are red, green and blue for a picture, and Cb, Y and Cr for a video.
Blending is linear, so it is the same in both, and a video's frames need no conversion.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from warpkrige.core.arrays import Ints

Bytes = NDArray[np.uint8]

_OUTER = 0xFF00FF
_LUMA = np.array([0.2126, 0.7152, 0.0722])  # ITU-R BT.709, in the limited range that players expect
_TO_VIDEO = (
    np.array([224 / 1.8556, 219, 224 / 1.5748])[:, None]
    * np.array([(0, 0, 1) - _LUMA, _LUMA, (1, 0, 0) - _LUMA])
    / 255
)
_VIDEO_BLACK = np.array([128, 16, 128])


def words_of(rgb: ArrayLike, for_video: bool, opacity: ArrayLike = 1.0) -> Ints:
    """Pack colours. ``opacity`` is what they have been multiplied by already."""
    channels = np.asarray(rgb)
    if for_video:
        black = np.asarray(opacity)[..., None] * _VIDEO_BLACK
        channels = np.rint(channels @ _TO_VIDEO.T + black).clip(0, 255)
    low, middle, high = np.moveaxis(channels.astype(np.uint32), -1, 0)
    return low | middle << 8 | high << 16


def dimmed(words: Ints, share: Ints) -> Ints:
    """Multiply all three channels by ``share`` / 256; the outer two fit in one product."""
    return ((words & _OUTER) * share >> 8 & _OUTER) | ((words & 0xFF00) * share >> 8 & 0xFF00)


def blended(under: Ints, paint: Ints, opacity: Ints) -> Ints:
    """Lay ``paint`` over some pixels, with an opacity out of 256."""
    return dimmed(under, 256 - opacity) + dimmed(paint, opacity)


def planes_of(words: Ints) -> Bytes:
    """A video's frame as yuv420p: Y for each pixel, then Cb and Cr for each two by two."""
    pairs = (words[::2] & _OUTER) + (words[1::2] & _OUTER)
    chroma = (pairs[:, ::2] + pairs[:, 1::2] + 0x20002) >> 2
    planes = (words >> 8, chroma, chroma >> 16)
    return np.concatenate(planes, axis=None, dtype=np.uint8, casting="unsafe")
