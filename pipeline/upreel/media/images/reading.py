"""Reads an image, upright and with its metadata. Pillow does it, except for the 16-bit colour that it cuts."""

import io
import re
import struct
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageCms, ImageFile, UnidentifiedImageError

from upreel.errors import InputError, UpreelError
from upreel.frames.formats import FrameFormat
from upreel.frames.shape import check_source_size
from upreel.media.orientation import Orientation

_READ = ("PNG", "JPEG", "TIFF", "WEBP", "BMP", "GIF", "PPM", "JPEG2000")
_EXIF_ORIENTATIONS = {
    2: Orientation(mirror_across=True),
    3: Orientation(mirror_across=True, mirror_down=True),
    4: Orientation(mirror_down=True),
    5: Orientation(transpose=True),
    6: Orientation(transpose=True, mirror_across=True),
    7: Orientation(transpose=True, mirror_across=True, mirror_down=True),
    8: Orientation(transpose=True, mirror_down=True),
}
_PNG_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI", b"tEXt", b"zTXt", b"iTXt")
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))[2-8]""")
_XMP_APPENDAGE = re.compile(rb"hdrgm:|HDRGainMap|MotionPhoto|MicroVideo")  # how phones announce what follows the image
_GREY_MODES = ("1", "L", "LA", "La")
_FAULTS = (OSError, SyntaxError, ValueError, EOFError, struct.error)  # what Pillow raises for a damaged file


class NotAnImage(InputError):
    """The bytes are of no image format, though they may be a video."""


@dataclass
class Metadata:
    lossless: bool
    profile: bytes | None = None  # ICC
    exif: Image.Exif = field(default_factory=Image.Exif)
    xmp: bytes | None = None
    comment: bytes | None = None  # JPEG's
    dpi: tuple[float, float] | None = None
    png_chunks: list[tuple[bytes, bytes]] = field(default_factory=list)  # colour and text


@dataclass
class Still:
    pixels: NDArray  # (height, width, channels): grey or RGB, then alpha if there is any; uint8 or uint16
    metadata: Metadata
    warnings: list[str]
    damaged: bool

    @property
    def format(self) -> FrameFormat:
        height, width, channels = self.pixels.shape
        family: Any = "rgb" if channels > 2 else "gray"
        return FrameFormat(width, height, family, 8 * self.pixels.itemsize, full_range=True, alpha=channels % 2 == 0)


def read_still(file: io.FileIO, name: str, check_size: Callable[[int, int], None]) -> Still:
    """`check_size` gets the width and height from the header, and may raise before the pixels are allocated."""
    try:
        with warnings.catch_warnings(action="ignore"):
            source = file if file.seekable() else io.BytesIO(file.readall())
            size = Image.open(source, formats=_READ).size
            check_source_size(*size, name)
            check_size(*size)
            source.seek(0)
            data = source.read()
            return _decode(Image.open(io.BytesIO(data), formats=_READ), data)
    except UnidentifiedImageError:
        raise NotAnImage(f"{name}: is not a PNG, JPEG, TIFF, WebP or BMP of up to 16 bits; convert it to one") from None
    except Image.DecompressionBombError:
        raise InputError(f"{name}: is too large to read; cut it into parts first") from None
    except UpreelError:
        raise
    except (*_FAULTS, ImageCms.PyCMSError) as error:
        raise InputError(f"{name}: is damaged beyond reading ({error}); get a whole copy") from error


def _decode(image: ImageFile.ImageFile, data: bytes) -> Still:
    losses = []
    if image.format != "MPO" and (count := getattr(image, "n_frames", 1)) > 1:
        losses.append(f"only the first of the image's {count} frames is upscaled; an animation can go into a video")
    raw_mode = str(image.tile[0].args) if image.tile else ""
    deep = ";16" in raw_mode if image.format in ("PNG", "TIFF") else image.format == "PPM" and "65535" in raw_mode
    deep_colour = deep and image.mode in ("RGB", "RGBA")
    image, damaged = _load(image, data)
    if damaged:
        losses.append("the image is damaged or cut short; the output has all that could be read")
    metadata = _metadata(image, data)
    if metadata.xmp and _XMP_APPENDAGE.search(metadata.xmp):
        metadata.xmp = None
        losses.append("the HDR gain map or motion clip is lost, with the XMP that describes it; keep the source for it")
    orientation = _EXIF_ORIENTATIONS.get(metadata.exif.pop(ExifTags.Base.Orientation, 1), Orientation())
    pixels = _deep_pixels(image, data, grey=raw_mode.startswith("LA")) if deep_colour and not damaged else None
    if pixels is None:
        pixels = _pixels(image, metadata, losses)
    return Still(orientation.of_plane(pixels), metadata, losses, damaged)


def _load(image: ImageFile.ImageFile, data: bytes) -> tuple[ImageFile.ImageFile, bool]:
    try:
        image.load()
        return image, False
    except _FAULTS:
        before, ImageFile.LOAD_TRUNCATED_IMAGES = ImageFile.LOAD_TRUNCATED_IMAGES, True
        try:
            image = Image.open(io.BytesIO(data), formats=_READ)
            image.load()
        finally:
            ImageFile.LOAD_TRUNCATED_IMAGES = before
        return image, True


def _metadata(image: Image.Image, data: bytes) -> Metadata:
    lossy = image.format in ("JPEG", "MPO") or image.info.get("compression") == "jpeg"
    lossy |= image.format == "WEBP" and b"VP8L" not in data
    exif = text_tags(image.getexif()) if image.format == "TIFF" else image.getexif()
    dpi = image.info.get("dpi")
    chunks = [chunk for chunk in png_chunks(data) if chunk[0] in _PNG_CHUNKS] if image.format == "PNG" else []
    chunks = [chunk for chunk in chunks if not chunk[1].startswith((b"XML:com.adobe.xmp", b"Raw profile"))]
    profile = image.info.get("icc_profile") or None
    comment = image.info.get("comment") if image.format in ("JPEG", "MPO") else None
    return Metadata(
        not lossy, profile, exif, _upright_xmp(image), comment, dpi if dpi and min(dpi) > 1 else None, chunks
    )


def _upright_xmp(image: Image.Image) -> bytes | None:
    """It may repeat the orientation, which is applied to the pixels."""
    xmp = image.info.get("xmp")
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp) if isinstance(xmp, bytes) else None


def text_tags(exif: Image.Exif) -> Image.Exif:
    """For TIFF, whose other tags mostly say how its own pixels are stored; libtiff cannot write sub-directories."""
    texts = Image.Exif()
    texts.update({tag: value for tag, value in exif.items() if isinstance(value, str)})
    return texts


def png_chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 8
    while at + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        yield kind, data[at + 8 : at + 8 + length]
        at += length + 12


def _pixels(image: Image.Image, metadata: Metadata, losses: list[str]) -> NDArray:
    if image.mode.startswith("I"):
        return np.atleast_3d(np.asarray(image).clip(0, 0xFFFF).astype(np.uint16))
    if image.mode == "F":
        losses.append("the image's floating-point values from 0 to 1 are stored in 16 bits")
        return np.atleast_3d(np.rint(np.nan_to_num(np.asarray(image)).clip(0, 1) * 0xFFFF).astype(np.uint16))
    if image.mode in ("CMYK", "LAB"):
        losses.append(f"the image is converted from {image.mode} to sRGB")
        if metadata.profile:
            profiles = ImageCms.ImageCmsProfile(io.BytesIO(metadata.profile)), ImageCms.createProfile("sRGB")
            image, metadata.profile = ImageCms.profileToProfile(image, *profiles, outputMode="RGB") or image, None
    mode = ("L" if image.mode in _GREY_MODES else "RGB") + "A" * image.has_transparency_data
    return np.atleast_3d(np.asarray(image.convert(mode)))


def _deep_pixels(image: Image.Image, data: bytes, grey: bool) -> NDArray | None:
    """OpenCV is the last resort: on macOS it and PyAV define the same classes, and loading both prints a warning."""
    pixels = _decoded_by_ffmpeg(image, data)
    if pixels is None:
        return _decoded_by_opencv(data, grey)
    return pixels[..., [0, 3]] if grey else pixels


def _decoded_by_ffmpeg(image: Image.Image, data: bytes) -> NDArray | None:
    """None unless it agrees with Pillow's 8 bits: FFmpeg reads no tiled TIFF, and turns none upright."""
    try:
        decoder = av.CodecContext.create(str(image.format).lower(), "r")
        frame = [*decoder.decode(av.Packet(data)), *decoder.decode(None)][0]  # type: ignore[attr-defined]
        pixels = frame.to_ndarray(format="rgba64le" if len(frame.format.components) in (2, 4) else "rgb48le")
    except (av.FFmpegError, IndexError):
        return None
    coarse = np.asarray(image)
    if pixels.shape[:2] != coarse.shape[:2] or pixels.shape[2] < coarse.shape[2]:
        return None
    difference = (pixels[..., : coarse.shape[2]] >> 8).astype(np.int16) - coarse
    return pixels if np.abs(difference).max() <= 1 else None


def _decoded_by_opencv(data: bytes, grey: bool) -> NDArray | None:
    """Like Pillow, OpenCV turns a TIFF upright itself, and leaves a PNG as it is stored."""
    import cv2

    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None or pixels.ndim != 3:
        return None
    return pixels[..., [0, 3] if grey else [2, 1, 0, 3][: pixels.shape[2]]]
