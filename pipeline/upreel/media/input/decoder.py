"""The video decoder of a file or a live source. Its threads are the caller's to choose."""

import av
from av.codec.context import Flags

from upreel.frames.shape import check_source_size
from upreel.media.colour import StatedColour

_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own ignore WebM's alpha
_CLAIM_BT601 = ("vp8", "mjpeg", "mjpegb", "theora")  # their bitstreams cannot name BT.709


def stated_colour(video: av.VideoStream) -> StatedColour | None:
    """The container's tags, if the decoder would put a fixed claim in their place. Ask before it decodes."""
    decoder = video.codec_context
    return StatedColour(decoder.colorspace, decoder.color_range) if decoder.name in _CLAIM_BT601 else None


def make_decoder(video: av.VideoStream, name: str) -> av.VideoCodecContext:
    """`name` is the source's, for messages."""
    decoder = video.codec_context
    check_source_size(decoder.width, decoder.height, name)
    has_alpha = any(key.lower() == "alpha_mode" and value == "1" for key, value in video.metadata.items())
    if has_alpha and decoder.name in _ALPHA_DECODERS:
        own, decoder = decoder, av.Codec(_ALPHA_DECODERS[decoder.name], "r").create("video")
        for tag in ("colorspace", "color_range", "color_primaries", "color_trc"):
            setattr(decoder, tag, getattr(own, tag))
    decoder.flags |= Flags.unaligned  # or a crop on the left is rounded down to a whole vector
    return decoder
