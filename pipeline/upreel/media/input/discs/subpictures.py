"""DVD subtitles. Their packets hold neither their canvas nor their colours, and state their length only inside."""

from collections.abc import Sequence
from fractions import Fraction

import av

from upreel.media.description import VideoInfo
from upreel.media.rationals import rational
from upreel.media.subpictures import STOP, commands_of

# Whatever the size of a disc's video, its subtitles are placed on the full raster. By the video's height:
_CANVASES = {240: (720, 480), 480: (720, 480), 288: (720, 576), 576: (720, 576)}
_DELAY = Fraction(1024, 90_000)  # seconds: the unit of a control sequence's time


def subpicture_header(video: VideoInfo, palette: Sequence[tuple[int, int, int]]) -> bytes:
    """The lines of a VobSub index that Matroska keeps in CodecPrivate."""
    width, height = _CANVASES.get(video.height, (video.width, video.height))
    colours = ", ".join(_as_rgb(*colour) for colour in palette)
    return (f"size: {width}x{height}\n" + (colours and f"palette: {colours}\n")).encode()


def state_duration(packet: av.Packet) -> None:
    """A program stream states none. With it, a cut keeps the cue that it falls in, and an output can index its cues."""
    stream = packet.stream
    is_subpicture = stream.type == "subtitle" and stream.codec_context and stream.codec_context.name == "dvdsub"
    if is_subpicture and not packet.duration:
        packet.duration = round(_shown_for(bytes(packet)) / rational(packet.time_base))


def _shown_for(unit: bytes) -> Fraction:
    """Seconds from a subpicture unit's timestamp to its stop command. Zero if it stays until the next unit."""
    stops = (command.sequence for command in commands_of(unit) if command.kind == STOP)
    return next((int.from_bytes(unit[at : at + 2]) * _DELAY for at in stops), Fraction(0))


def _as_rgb(y: int, cr: int, cb: int) -> str:
    """From ITU-R BT.601, limited range."""
    luma, red, blue = (y - 16) / 219, (cr - 128) / 224, (cb - 128) / 224
    channels = luma + 1.402 * red, luma - 0.714136 * red - 0.344136 * blue, luma + 1.772 * blue
    return bytes(min(max(round(255 * each), 0), 255) for each in channels).hex()
