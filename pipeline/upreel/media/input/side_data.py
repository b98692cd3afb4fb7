"""What a decoded frame carries beside its pixels, and which of that an output loses."""

from collections.abc import Mapping

import av
from av.sidedata.sidedata import SideDataContainer

from upreel.media import stereo
from upreel.media.filters import filter_once

CAPTIONS = "closed caption"
_UNCARRIED = {
    "DOVI_METADATA": "Dolby Vision",
    "DOVI_RPU_BUFFER": "Dolby Vision",
    "DYNAMIC_HDR_PLUS": "HDR10+",
    "DYNAMIC_HDR_VIVID": "HDR Vivid",
    "A53_CC": CAPTIONS,
    "SPHERICAL": "360-degree projection",
    "STEREO3D": stereo.LABEL,
    "AMBIENT_VIEWING_ENVIRONMENT": "ambient light",
    "ICC_PROFILE": "ICC profile",
}


def side_data_of(frame: av.VideoFrame, codec: str) -> dict[str, bytes]:
    """By FFmpeg's names for the kinds."""
    found = {}
    if codec in ("png", "apng"):  # its profile has a name, which PyAV frees twice if it sees it
        if filter_once(frame, "sidedata", "mode=select:type=ICC_PROFILE"):
            found["ICC_PROFILE"] = b""
        (frame,) = filter_once(frame, "sidedata", "mode=delete:type=ICC_PROFILE")
    # `frame.side_data` forms a cycle, which would keep every frame's pixels until a collection.
    side = SideDataContainer(frame)  # type: ignore[call-arg]
    return found | {kind.name: bytes(side[kind]) for kind in side}


def uncarried_in(side: Mapping[str, bytes]) -> list[str]:
    """In words. Captions are among them, since only some encoders' packets can take them."""
    labels = (label for kind, label in _UNCARRIED.items() if kind in side and _says_something(kind, side[kind]))
    return list(dict.fromkeys(labels))


def loss_warning(label: str) -> str:
    if label == CAPTIONS:
        return f"the {label} data is lost; a new job with --codec h264 or hevc keeps it"
    if label == stereo.LABEL:
        return f"the {label} flag is lost, so players show both views as one picture; only MKV or WebM hand it on"
    return f"the {label} data is lost: it cannot be carried over; keep the source for it"


def _says_something(kind: str, data: bytes) -> bool:
    return kind != "STEREO3D" or any(data[:4])  # type 0 is plain 2D
