"""A model's identity: the digest of its file, and of the files of weights that it names."""

import functools
import hashlib
import mmap
import stat
from collections.abc import Iterator
from pathlib import Path

from upreel.errors import SettingsError

# The ways from a model to its tensors, by the field numbers of onnx.proto. A full parser would need the package onnx.
_NESTING = {
    "model": {7: "graph", 25: "function"},
    "function": {7: "node"},
    "graph": {1: "node", 5: "tensor", 15: "sparse"},
    "node": {5: "attribute"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
    "tensor": {13: "entry"},
}
_VARINT, _LENGTH_FIRST, _FIXED_BYTES = 0, 2, {1: 8, 5: 4}  # protobuf's wire types
_KEY, _VALUE = 1, 2

Bytes = bytes | mmap.mmap
_Stamp = tuple[Path, int, int, int, int]


def unusable(path: str | Path, why: str) -> SettingsError:
    return SettingsError(f"model: {path} {why}")


def digest_of(path: str) -> str:
    """Files are read again only when they have been touched. Raises SettingsError."""
    try:
        own = _stamp(Path(path))
        return _digest((own, *(_stamp(Path(path).parent / name) for name in _names_in(own))))
    except OSError as error:
        if error.filename in (None, path):
            raise unusable(path, f"cannot be read ({error.strerror}); give the path of an .onnx file") from None
        raise unusable(path, f"keeps weights in {error.filename}, which cannot be read ({error.strerror})") from None
    except ValueError:
        raise unusable(path, "is empty or damaged; download or export it again") from None


def _stamp(path: Path) -> _Stamp:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise OSError(0, "not a file", str(path))
    return path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@functools.lru_cache(maxsize=64)
def _digest(stamps: tuple[_Stamp, ...]) -> str:
    digests = []
    for path, *_ in stamps:
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return (digests[0] if len(digests) == 1 else hashlib.sha256(" ".join(digests).encode()).hexdigest())[:32]


@functools.lru_cache(maxsize=64)
def _names_in(stamp: _Stamp) -> list[str]:
    with stamp[0].open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return external_files(data)


def external_files(data: Bytes) -> list[str]:
    """Relative to the model. Of what is no model there are none: ONNX Runtime says better what is wrong with it."""
    names, pending = set(), [("model", slice(0, len(data)))]
    try:
        while pending:
            kind, span = pending.pop()
            if kind != "entry":
                pending += [(_NESTING[kind][n], part) for n, part in _fields(data, span) if n in _NESTING[kind]]
            elif (entry := {n: data[part] for n, part in _fields(data, span)}).get(_KEY) == b"location":
                names.add(entry[_VALUE].decode())
    except (ValueError, LookupError):
        return []
    return sorted(names)


def _fields(data: Bytes, message: slice) -> Iterator[tuple[int, slice]]:
    """The number and the place of each field that is a message or a string."""
    at = message.start
    while at < message.stop:
        tag, at = _varint(data, at)
        if tag & 7 == _VARINT:
            _, at = _varint(data, at)
        elif tag & 7 == _LENGTH_FIRST:
            length, start = _varint(data, at)
            if (at := start + length) > message.stop:
                raise ValueError("a field is longer than its message")
            yield tag >> 3, slice(start, at)
        else:
            at += _FIXED_BYTES[tag & 7]
        if tag >> 3 == 0:
            raise ValueError("no field has the number 0")


def _varint(data: Bytes, at: int) -> tuple[int, int]:
    value = 0
    for count in range(10):
        value |= (data[at + count] & 0x7F) << 7 * count
        if data[at + count] < 0x80:
            return value, at + count + 1
    raise ValueError("a number is longer than 64 bits")
