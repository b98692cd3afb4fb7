"""A whole frame between two that are upscaled already, so that it looks as they do, whatever made them."""

from collections.abc import Hashable, Sequence

import numpy as np

from upreel.frames.formats import FrameFormat
from upreel.frames.plane import Frame, Plane
from upreel.methods.between.candidates import CELL, Candidates, cell_counts
from upreel.methods.between.compose import Composer
from upreel.methods.between.overlay import Overlay
from upreel.methods.between.search import PairMotion
from upreel.methods.between.weigh import Layers
from upreel.methods.luminance import luminance
from upreel.methods.motion.padded import PaddedPlanes

ALWAYS_ANALYSED = 200_000  # pixels: a tiny source gains from patches that are smaller than its own
MOST_ANALYSED = 1_200_000


def halvings_for(source: FrameFormat, target: FrameFormat) -> int:
    """How often luma is halved to be analysed: to about the source's size, beyond which it has no more to tell."""
    most, halvings = min(max(2 * source.width * source.height, ALWAYS_ANALYSED), MOST_ANALYSED), 0
    while target.width * target.height >> 2 * halvings > most:
        halvings += 1
    return halvings


class FrameInterpolator:
    """For frames of the target's format. It makes its buffers once, and is not for two threads at a time."""

    def __init__(self, source: FrameFormat, target: FrameFormat) -> None:
        self._depth, halvings = target.depth, halvings_for(source, target)
        *larger, shape = [(-(-target.height >> level), -(-target.width >> level)) for level in range(halvings + 1)]
        self._motion, self._candidates = PairMotion(shape), Candidates(shape)
        self._overlay, self._layers = Overlay(self._motion.luma), Layers(cell_counts(shape)[1])
        self._sizes = [*(PaddedPlanes(size, np.uint8, 2) for size in larger), self._motion.luma]
        self._grey = np.empty((target.height, target.width), target.dtype) if target.family == "rgb" else None
        cells = [(CELL << halvings, CELL << halvings)] * len(target.plane_shapes)
        if target.family == "yuv":
            cells[1:3] = [(cells[0][0] // target.subsampling[1], cells[0][1] // target.subsampling[0])] * 2
        self._composers = [Composer(*each, target.depth) for each in zip(target.plane_shapes, cells, strict=True)]
        self._pair: Hashable = None
        self._one_shot = False

    def __call__(
        self, before: Frame, after: Frame, phase: float, target: Sequence[Plane], pair: Hashable = None
    ) -> None:
        """Planes are C-contiguous. `phase` lies between 0, which is `before`, and 1. Up to a cut, `before` stays.

        `pair` names the two frames. Their motion is found once for consecutive calls that give the same name.
        """
        if pair is None or pair != self._pair:
            self._pair = None
            self._one_shot = self._analyse(before, after)
            self._pair = pair
        if not self._one_shot:
            for plane, kept in zip(target, before, strict=True):
                np.copyto(plane, kept)
            return
        luma = self._motion.luma
        self._candidates.gather(self._motion.patches, phase)
        for row in range(len(self._candidates.counts)):
            self._layers.weigh(luma.samples, luma.shape, self._overlay.clear, self._candidates, row, phase)
            for compose, first, second, plane in zip(self._composers, before, after, target, strict=True):
                compose(first, second, self._layers, row, plane)

    def _analyse(self, before: Frame, after: Frame) -> bool:
        """Returns whether they are of one shot."""
        for index, frame in enumerate((before, after)):
            luma = frame[0]
            if self._grey is not None:
                luminance(frame[:3], luma := self._grey)
            self._sizes[0].put(index, luma if self._depth == 8 else luma >> self._depth - 8)
            for larger, smaller in zip(self._sizes, self._sizes[1:], strict=False):
                smaller.put_halved(index, larger)
        if one_shot := self._motion.find():
            self._overlay.find()
        return one_shot
