"""A disc's files as runs of bytes, whether they lie in a folder or inside an image."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

SECTOR = 2048
FOLDER = "VIDEO_TS"
FILE_NAME = re.compile(r"(?:VIDEO_TS|VTS_(?P<set>\d\d)_(?P<part>\d))\.(?P<kind>IFO|BUP|VOB)", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Extent:
    path: Path
    start: int  # bytes
    size: int


DiscFile = tuple[Extent, ...]
DiscFiles = Mapping[str, DiscFile]  # by name, in upper case


def read_start(file: DiscFile, most: int) -> bytes:
    data = b""
    for extent in file:
        with io.BufferedReader(io.FileIO(extent.path)) as opened:
            opened.seek(extent.start)
            data += opened.read(min(extent.size, most - len(data)))
    return data
