"""The names of outputs that the user did not name. They follow from the input's name and the settings alone."""

from pathlib import Path

from upreel.errors import SettingsError
from upreel.jobs.batch.inputs import Found
from upreel.jobs.preflight import check_target
from upreel.media.containers import container_for_file
from upreel.media.images.sequences import find_sequence, is_image
from upreel.settings import Settings

SUFFIX = "-upscaled"

# The others cannot time their frames, hold no modern codec, or would be enormous.
_KEPT = (".mkv", ".mp4", ".m4v", ".mov", ".webm", ".ts", ".gif")
_UNWRITTEN_IMAGES = (".ppm", ".pgm", ".pnm", ".jp2")
_EXTENSIONS = {"matroska": "mkv", "mpegts": "ts", "yuv4mpegpipe": "y4m", "mpeg": "mpg", "ipod": "m4v", "ogg": "ogv"}


def output_extension(found: Found, settings: Settings) -> str:
    """The input's own if that container suits the result, or else Matroska's, which holds the most."""
    own = "" if found.disc else found.path.suffix
    if settings.format:
        muxer = container_for_file(found.path.name, settings.format).muxer
        if muxer == "image2":
            return own if settings.format == muxer else f".{settings.format}"
        return f".{_EXTENSIONS.get(muxer, muxer)}"
    if is_image(f"image{own}") and not find_sequence(str(found.path), allow_gaps=True):
        return own
    if own.lower() in _UNWRITTEN_IMAGES:
        return ".png"
    return own if own.lower() in _KEPT and _suits(own, settings) else ".mkv"


def name_beside(found: Found, settings: Settings) -> Path:
    return found.home / f"{found.stem}{SUFFIX}{output_extension(found, settings)}"


def _suits(extension: str, settings: Settings) -> bool:
    if settings.codec == "ffv1" and extension.lower() in (".mp4", ".m4v"):  # FFmpeg writes it, but little else reads it
        return False
    try:
        check_target(f"video{extension}", settings)
    except SettingsError:  # such as ProRes for an MP4; any other mistake is raised again for Matroska
        return False
    return True
