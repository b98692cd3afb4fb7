"""How often an animated GIF or PNG plays. FFmpeg's demuxers do not tell."""

import io

_HEAD_BYTES = 1 << 18
_LOOPING = (b"\x21\xff\x0bNETSCAPE2.0\x03\x01", b"\x21\xff\x0bANIMEXTS1.0\x03\x01")


def plays_of(file: io.RawIOBase, container: str) -> int | None:
    """0 is for ever. None for another container, or for a pipe. The file's position is kept."""
    if container not in ("gif", "apng") or not file.seekable():
        return None
    position = file.tell()
    file.seek(0)
    head = file.read(_HEAD_BYTES) or b""
    file.seek(position)
    if container == "apng":
        return int.from_bytes(head.partition(b"acTL")[2][4:8])  # after the number of frames
    stated = next((rest for mark in _LOOPING if (rest := head.partition(mark)[2])), None)
    repeats = None if stated is None else int.from_bytes(stated[:2], "little")
    return 1 if repeats is None else repeats and repeats + 1  # a GIF counts the plays after the first
