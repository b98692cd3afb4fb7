"""What a dry run tells of a job, as plain values: what was found, each stream's fate, and the output's format."""

from fractions import Fraction
from typing import Any

from upreel.frames.formats import FrameFormat
from upreel.frames.shape import Shape
from upreel.media.colour import BT709, BT2020
from upreel.media.framing import Crop
from upreel.media.output.codecs import codec_of
from upreel.media.plan import Plan, StreamPlan
from upreel.methods.wear.verdict import describe
from upreel.picture.recipe import Recipe
from upreel.planning.fields import fields_found
from upreel.planning.framing import written_crop
from upreel.planning.streams import track_of

_MATRICES = {BT709: "BT.709", BT2020: "BT.2020"}


def describe_video(plan: Plan, resumes: bool) -> dict[str, Any]:
    """Sizes and crops are as displayed, after any rotation."""
    video, encoding, usual = plan.source.video, plan.encoding, plan.framing.usual

    def written(crop: Crop) -> str | None:
        return written_crop(video, crop, usual) if crop and crop.leaves_some_of(usual) else None

    source = {
        "container": plan.source.container,
        "codec": video.codec,
        **_shape(video.upright(usual)),
        "pixel_format": video.layout.planar_name,
        "frame_rate": _rounded(video.rate),
        "duration": _rounded(plan.source.duration),
    }
    found = {
        "fields": fields_found(video),
        "bars": written(video.bars.widened(video.layout.subsampling)),
        "wear": describe(video.wear) if video.wear else None,
        "guessed_matrix": _MATRICES.get(video.colour.matrix, "BT.601") if video.untagged else None,
    }
    output = {
        "container": plan.container.label,
        "codec": codec_of(encoding.encoder),
        **_shape(encoding.shape),
        "pixel_format": encoding.pixel_format,
        "frame_rate": _rounded(encoding.rate),
        "duration": _rounded(plan.duration),
        "crop": written(plan.framing.crop),
        "encoder": encoding.encoder,
        "encoder_options": dict(encoding.options),
        "chapters": len(plan.chapters),
    }
    upscaled = StreamPlan(plan.source.streams[video.index], "convert")
    streams = [_fate(each, plan) for each in (upscaled, *plan.streams)]
    streams[0] |= {"action": "upscale", "to": output["codec"]}
    return {"source": source, "found": found, "streams": streams, "output": output, "resumes": resumes}


def describe_images(recipe: Recipe, kind: str, count: int) -> dict[str, Any]:
    """Of a sequence, the first image stands for all."""
    return {
        "source": {**_image(recipe.source), "images": count},
        "found": {},
        "streams": [],
        "output": {"container": kind, **_image(recipe.target), "images": count},
        "resumes": False,
    }


def _fate(planned: StreamPlan, plan: Plan) -> dict[str, Any]:
    stream, to = planned.stream, codec_of(planned.encoder) if planned.encoder else None
    names = {"index": stream.index, "kind": stream.kind, "codec": stream.codec, "label": stream.label}
    held = track_of(stream, plan.source)
    if (held == "chapters" and plan.chapters) or (held == "timecode" and plan.container.muxer in ("mov", "mp4")):
        return {**names, "action": "convert", "to": held}
    return {**names, "action": planned.action, "to": to}


def _shape(shape: Shape) -> dict[str, Any]:
    pixel_aspect = f"{shape.pixel_aspect.numerator}:{shape.pixel_aspect.denominator}"
    return {"width": shape.width, "height": shape.height, "pixel_aspect": pixel_aspect}


def _image(frame: FrameFormat) -> dict[str, Any]:
    pixel_format = f"{frame.depth}-bit {'RGB' if frame.family == 'rgb' else 'grey'}{' with alpha' * frame.alpha}"
    return {**_shape(Shape(frame.width, frame.height)), "pixel_format": pixel_format}


def _rounded(number: Fraction | None) -> float | None:
    return round(float(number), 3) if number else None
