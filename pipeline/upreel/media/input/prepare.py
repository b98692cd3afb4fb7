"""Makes decoded frames ready for a worker: planar, progressive, upright, in the output's colour."""

import zlib
from dataclasses import dataclass, replace
from fractions import Fraction

import av
import numpy as np

from upreel.frames.plane import Plane
from upreel.media.colour import Converter, guess_colour, is_untagged
from upreel.media.filters import filter_once
from upreel.media.input.fields import Deinterlacer, InverseTelecine, Progressive, Timed
from upreel.media.orientation import Orientation
from upreel.media.pixels import is_bottom_up, layout_of, planes_of
from upreel.media.plan import Plan
from upreel.picture.recipe import Recipe
from upreel.picture.sizing import Shape, check_source_size


@dataclass(frozen=True)
class PreparedFrame:
    recipe: Recipe
    time: int  # in ticks of the plan's time base, on the output's clock
    duration: int
    frame: av.VideoFrame
    orientation: Orientation

    def fill(self, planes: list[Plane]) -> None:
        """Copies the frame into planes of the recipe's source format."""
        for target, source in zip(planes, planes_of(self.frame), strict=True):
            np.copyto(target, self.orientation.of_plane(source))

    def checksum(self) -> int:
        total = 0
        for plane in planes_of(self.frame):
            total = zlib.crc32(np.ascontiguousarray(plane).data, total)
        return total


class Preparer:
    """A frame may come out one push late, or several with inverse telecine; `flush` gives the rest."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._convert = Converter()
        self._fields = Progressive()
        if plan.decisions.fields == "ivtc":
            self._fields = InverseTelecine(plan.encoding.time_base)
        elif plan.decisions.fields != "keep":
            self._fields = Deinterlacer(every_frame=plan.decisions.fields == "deinterlace")
        self._form: tuple[Shape, str] | None = None
        self._recipe = plan.recipe

    def push(
        self, frame: av.VideoFrame, time: int, duration: int, pixel_aspect: Fraction | None = None
    ) -> list[PreparedFrame]:
        """`pixel_aspect` is given if it may have changed since the first frame."""
        video = self._plan.source.video
        shape, layout = (
            Shape(frame.width, frame.height, pixel_aspect or video.pixel_aspect),
            layout_of(frame.format.name),
        )
        ready = []
        if self._form != (shape, frame.format.name):
            check_source_size(frame.width, frame.height, self._plan.source.name)
            ready = self.flush()
            self._form, self._recipe = (shape, frame.format.name), self._plan.recipe_for(shape, layout)
        colour = guess_colour(frame)
        if is_untagged(frame) and video.layout.family == "yuv":  # a change of size is no change of colour
            colour = replace(colour, matrix=video.colour.matrix)
        if is_bottom_up(frame):
            (frame,) = filter_once(frame, "copy")
        planar = self._convert(frame, colour, self._plan.working_layout(layout).planar_name, self._plan.encoding.colour)
        return ready + self._prepared(self._fields.push(Timed(planar, time, duration)))

    def flush(self) -> list[PreparedFrame]:
        return self._prepared(self._fields.flush())

    def _prepared(self, frames: list[Timed]) -> list[PreparedFrame]:
        orientation = self._plan.source.video.orientation
        return [PreparedFrame(self._recipe, each.time, each.duration, each.frame, orientation) for each in frames]
