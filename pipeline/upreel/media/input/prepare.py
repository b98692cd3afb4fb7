"""Makes decoded frames ready for a worker: planar, progressive, cropped, upright, in the output's colour."""

import math
import zlib
from dataclasses import dataclass, replace
from fractions import Fraction

import av
import numpy as np

from upreel.frames.plane import Plane
from upreel.frames.shape import Shape, check_source_size
from upreel.media.captions import CaptionQueue
from upreel.media.colour import Converter, Mastering, guess_colour, is_untagged
from upreel.media.filters import filter_once
from upreel.media.framing import Crop
from upreel.media.input.fields.adaptive import AdaptiveFields
from upreel.media.input.fields.fixed import Chain, Deinterlacer, InverseTelecine, Progressive, Timed
from upreel.media.input.fields.guard import Guard
from upreel.media.input.fields.repeats import Repeats
from upreel.media.input.fields.resized import Blender
from upreel.media.input.side_data import side_data_of, uncarried_in
from upreel.media.orientation import Orientation
from upreel.media.pixels import is_bottom_up, layout_of, planes_of
from upreel.media.plan import Plan
from upreel.picture.recipe import Recipe


@dataclass(frozen=True)
class PreparedFrame:
    recipe: Recipe
    time: int  # in ticks of the plan's time base, on the output's clock
    duration: int
    frame: av.VideoFrame
    orientation: Orientation
    crop: Crop
    captions: bytes = b""
    mended: bool = False  # it was still combed after its treatment

    def fill(self, planes: list[Plane]) -> None:
        """Copies the frame into planes of the recipe's source format."""
        kept = self.crop.of_planes(planes_of(self.frame), layout_of(self.frame.format.name).subsampling)
        for target, source in zip(planes, kept, strict=True):
            np.copyto(target, self.orientation.of_plane(source))

    def checksum(self) -> int:
        total = 0
        for plane in planes_of(self.frame):
            total = zlib.crc32(np.ascontiguousarray(plane).data, total)
        return total


class Preparer:
    """A frame may come out several pushes late, where its fields depend on later frames; `flush` gives the rest."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.uncarried: set[str] = set()  # the kinds of side data that were lost, and that the first frame lacks
        self._convert, self._captions = Converter(), CaptionQueue()
        self._fields = _field_filters(plan)
        self._form: tuple[Shape, str] | None = None
        self._recipe, self._crop = plan.recipe, Crop()

    @property
    def found_fields(self) -> bool:
        """Some frame has been treated for combing that its own pixels showed."""
        return self._fields.has_acted

    def push(
        self, frame: av.VideoFrame, time: int, duration: int, pixel_aspect: Fraction | None = None
    ) -> list[PreparedFrame]:
        """`pixel_aspect` is given if it may have changed since the first frame."""
        video = self._plan.source.video
        shape, layout = (
            Shape(frame.width, frame.height, pixel_aspect or self._plan.decisions.first_aspect or video.pixel_aspect),
            layout_of(frame.format.name),
        )
        ready = []
        if self._form != (shape, frame.format.name):
            check_source_size(frame.width, frame.height, self._plan.source.name)
            ready = self.flush()
            self._form, self._recipe = (shape, frame.format.name), self._plan.recipe_for(shape, layout)
            self._crop = self._plan.framing.crop_for(shape, self._plan.working_layout(layout).subsampling)
        self._see_side_data(frame, time, duration)
        colour = guess_colour(frame)
        if video.decoder_colour and self._plan.decisions.container_colour:
            colour = video.colour
        elif is_untagged(frame) and video.layout.family == "yuv":  # a change of size is no change of colour
            colour = replace(colour, matrix=(video.decoder_colour or video.colour).matrix)
        if is_bottom_up(frame):
            (frame,) = filter_once(frame, "copy")
        planar = self._convert(frame, colour, self._plan.working_layout(layout).planar_name, self._plan.encoding.colour)
        return ready + self._prepared(self._fields.push(Timed(planar, time, duration)))

    def flush(self) -> list[PreparedFrame]:
        rest = self._prepared(self._fields.flush())
        if rest and (captions := self._captions.take(math.inf)):
            rest[-1] = replace(rest[-1], captions=rest[-1].captions + captions)
        return rest

    def _see_side_data(self, frame: av.VideoFrame, time: int, duration: int) -> None:
        video = self._plan.source.video
        side = side_data_of(frame, video.codec)
        if self._plan.decisions.captions and "A53_CC" in side:
            self._captions.add(side.pop("A53_CC"), time, duration)
        self.uncarried.update(label for label in uncarried_in(side) if label not in video.uncarried)
        if not video.mastering and (data := side.get("MASTERING_DISPLAY_METADATA")) and Mastering.parse(data):
            self.uncarried.add("late HDR10 mastering")

    def _prepared(self, frames: list[Timed]) -> list[PreparedFrame]:
        orientation = self._plan.source.video.orientation
        return [
            PreparedFrame(
                self._recipe, each.time, each.duration, each.frame, orientation, self._crop,
                self._captions.take(each.time + each.duration), each.mended,
            )
            for each in frames
        ]  # fmt: skip


def _field_filters(plan: Plan) -> Progressive:
    extras, cadence = plan.decisions.field_extras, plan.decisions.cadence
    filters = [Blender(extras.blends) if extras.blends else _field_filter(plan)]
    if extras.joins_repeats:
        filters.insert(0, Repeats())
    if extras.guards:
        has_fields = cadence is None or cadence.usual != "progressive"
        filters.append(Guard(plan.encoding.time_base, extras.looks_ahead, has_fields))
    return Chain(filters)


def _field_filter(plan: Plan) -> Progressive:
    mode = plan.decisions.fields
    if mode == "adaptive":
        return AdaptiveFields(plan)
    if mode == "ivtc":
        return InverseTelecine(plan.encoding.time_base)
    return Progressive() if mode == "keep" else Deinterlacer(mode == "deinterlace", plan.decisions.field_order)
