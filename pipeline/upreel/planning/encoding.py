"""The output's encoder, size, colour and rate."""

import math
from dataclasses import replace
from fractions import Fraction

from upreel.frames.formats import FrameFormat, Siting
from upreel.frames.shape import Shape, check_output_size
from upreel.media.colour import BT470BG, Colour
from upreel.media.containers import Container
from upreel.media.description import SourceInfo, VideoInfo
from upreel.media.output import codecs, hardware
from upreel.media.pixels import PixelLayout, layout_of, nearest_planar
from upreel.media.plan import Encoding
from upreel.planning.sizing import output_shape
from upreel.settings import Settings

COARSEST_TICK = Fraction(1, 10_000)  # seconds: leaves room for fields and for the shift to a common origin
FINEST_TICK = Fraction(1, 120_000)  # MP4 needs durations to fit 31 bits
LONGEST_H264_SIDE = 4096  # that hardware decoders take
_SAYS_PIXEL_ASPECT = ("h264", "hevc", "mpeg4")  # in the bitstream; PyAV can tell only MP4's and MOV's muxer
_STANDARD_RATES_ONLY = ("mpeg1video", "mpeg2video", "dvvideo")


def plan_encoding(
    source: SourceInfo, settings: Settings, container: Container, picture: Shape, rate: Fraction
) -> Encoding:
    """`picture` is the part of the source that is enlarged, as stored."""
    video = source.video
    encoder = codecs.choose_encoder(settings, container, video.layout)
    pixel_format = codecs.choose_pixel_format(settings, container, encoder, video.layout)
    codec = codecs.codec_of(encoder)
    layout = nearest_planar(layout_of(pixel_format))
    if pixel_format == "pal8":
        layout = replace(layout, alpha=video.layout.alpha)
    colour = _output_colour(video, layout, pixel_format, codec, container)
    square = not states_pixel_aspect(container, encoder)
    shape = output_shape(video.upright(picture), settings, layout.subsampling, square)
    check_output_size(shape.width, shape.height, source.name)
    hardware.require_size(encoder, shape.width, shape.height)
    too_large = encoder == "libx264" and max(shape.width, shape.height) > LONGEST_H264_SIDE
    if too_large and codecs.may_default_to_hevc(settings, container):
        return plan_encoding(source, replace(settings, codec="hevc"), container, picture, rate)
    siting: Siting = "center" if codec in ("mjpeg", "mpeg1video") else video.siting
    frame = FrameFormat(
        shape.width, shape.height, layout.family, layout.depth, layout.subsampling,
        "left" if video.layout.subsampling != layout.subsampling and codec != "mjpeg" else siting,
        colour.full_range, layout.alpha,
    )  # fmt: skip
    one_rate = container.one_rate or codec in _STANDARD_RATES_ONLY
    options = codecs.encoder_options(settings, encoder, video, pixel_format, float(shape.width * shape.height * rate))
    return Encoding(encoder, options, pixel_format, frame, colour, shape.pixel_aspect, rate, _tick(video), one_rate)


def size_notes(settings: Settings, encoding: Encoding) -> list[str]:
    if max(encoding.frame.width, encoding.frame.height) <= LONGEST_H264_SIDE:
        return []
    reason = f"few devices play H.264 beyond {LONGEST_H264_SIDE} pixels"
    if codecs.codec_of(encoding.encoder) == "h264":
        return [f"{reason}; --codec hevc suits more of them"]
    chosen = encoding.encoder == "libx265" and settings.codec is None and encoding.frame.depth == 8
    return [f"{reason}, so the video is HEVC; --codec chooses another"] if chosen else []


def with_even_steps(encoding: Encoding, source_rate: Fraction) -> Encoding:
    """With a time base in which the output's frames, and the source's fields, last a whole number of ticks.

    The source's own ticks stay whole too, where that leaves the time base within bounds.
    """
    needed = math.lcm((2 * source_rate).numerator, encoding.rate.numerator)
    for ticks in (math.lcm(needed, encoding.time_base.denominator), math.lcm(needed, 1000), needed):
        if ticks * FINEST_TICK <= 1:
            return replace(encoding, time_base=Fraction(1, ticks * math.ceil(1 / (ticks * COARSEST_TICK))))
    return encoding


def states_pixel_aspect(container: Container, encoder: str) -> bool:
    return container.edit_lists or codecs.codec_of(encoder) in _SAYS_PIXEL_ASPECT


def _output_colour(
    video: VideoInfo, layout: PixelLayout, pixel_format: str, codec: str, container: Container
) -> Colour:
    colour = video.colour.in_family(video.layout.family, layout.family)
    if codec == "mjpeg":  # JFIF has one matrix and one range
        return replace(colour, matrix=BT470BG, full_range=True)
    if codec == "webp" and layout.family == "yuv":
        return replace(colour, matrix=BT470BG, full_range=False)
    if codec == "prores":  # it has no flag for the range
        return replace(colour, full_range=False)
    if pixel_format.startswith("yuvj") or (layout.family == "gray" and container.muxer == "image2"):
        return replace(colour, full_range=True)
    return colour


def _tick(video: VideoInfo) -> Fraction:
    """A whole fraction of the source's tick, so that no time is rounded."""
    tick = Fraction(1, video.time_base.denominator)
    if tick < FINEST_TICK:
        return FINEST_TICK
    while tick > COARSEST_TICK:
        tick /= 2
    return tick
