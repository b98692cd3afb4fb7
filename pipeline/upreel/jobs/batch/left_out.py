"""What a search of folders passes over, and which of that the user should hear of."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from upreel.media.images.sequences import is_image
from upreel.media.input.discs.files import FILE_NAME

MOST_NAMED = 10

_SYSTEM_FOLDER = re.compile(
    r"\$recycle\.bin|recycle[dr]|system volume information|found\.\d{3}"  # Windows
    r"|__macosx|network trash folder|temporary items|lost\+found|lost\.dir"  # macOS, Linux and Android
    r"|@eadir|@tmp|[#@]recycle|#snapshot|@sharesnap|@recently-snapshot|@__thumb",  # Synology and QNAP
    re.IGNORECASE,
)
_NEVER_VIDEO = re.compile(
    r"\.(srt|ass|ssa|sub|idx|sup|vtt|txt|md|nfo|log|xml|xmp|json|ya?ml|ini|db|pdf|url|lnk|aae|thm|moi|bup|zip"
    r"|m4[abpr]|mka|wma|mp3|aac|ac3|wav|flac|opus|hei[cf]|avif|cr3)",
    re.IGNORECASE,
)
_RARE_VIDEO = re.compile(r"\.(amv|bik|braw|dav|dvr-ms|evo|insv|iso|lrv|m2p|mk3d|mpe|mpv|r3d|tp|trp|vdr)", re.IGNORECASE)
_VIDEO_START = re.compile(
    rb".{4}(ftyp|moov|mdat)|\x1a\x45\xdf\xa3|RIFF.{4}(AVI |CDXA)|\x30\x26\xb2\x75|FLV\x01"  # MP4, MKV, AVI, ASF, FLV
    rb"|\0\0\x01[\xb3\xba]|(.{4})?G(.{187}G.{187}G|.{191}G.{191}G)"  # MPEG's elementary, program and transport streams
    rb"|\0\0\0\x01[\x09\x27\x40\x67]|OggS.*\x80theora",  # raw H.264 and HEVC
    re.DOTALL,
)
_START_BYTES = 512


def is_system_folder(name: str) -> bool:
    return bool(_SYSTEM_FOLDER.fullmatch(name))


def is_never_video(path: Path) -> bool:
    """By its extension: the subtitles, audio and notes that lie among videos."""
    return bool(_NEVER_VIDEO.fullmatch(path.suffix))


def listed(paths: Iterable[Path]) -> str:
    names = sorted(map(str, paths))
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)


@dataclass
class LeftOut:
    dead_links: set[Path] = field(default_factory=set)
    unreadable: set[Path] = field(default_factory=set)  # folders
    files: set[Path] = field(default_factory=set)  # that a wildcard matched, but whose extension is no video's

    def warnings(self, taken: Iterable[Path]) -> list[str]:
        """`taken` are the inputs, one of which may name what another's search passed over."""
        kinds = {
            "folders that cannot be read are left out; check their permissions": self.unreadable,
            "links that lead nowhere are left out; mend or remove them": self.dead_links,
            "likely videos are left out for their extensions; name them as inputs to upscale them": [
                path for path in self.files.difference(taken) if _is_likely_video(path)
            ],
        }
        return [f"{what}: {listed(paths)}" for what, paths in kinds.items() if paths]


def _is_likely_video(path: Path) -> bool:
    if is_never_video(path) or is_image(path.name) or FILE_NAME.fullmatch(path.name):
        return False
    with suppress(OSError), path.open("rb") as file:
        return bool(_RARE_VIDEO.fullmatch(path.suffix) or _VIDEO_START.match(file.read(_START_BYTES)))
    return False
