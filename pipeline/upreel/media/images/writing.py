"""Writes an image with the metadata of its source. Pillow does it, except for the pixels of 16-bit files."""

import io
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageCms, PngImagePlugin, TiffImagePlugin

from upreel.errors import OutputError, SettingsError
from upreel.media.images.reading import Metadata, Still, png_chunks, text_tags


@dataclass(frozen=True)
class StillFormat:
    name: str  # Pillow's
    deep: bool
    alpha: bool
    profile: bool
    largest_side: int
    options: Mapping[str, range]  # that --encoder-option may set


_PERCENT = range(101)
_LONGEST_JPEG_XMP = 65504  # bytes in one marker
_JPEG = StillFormat("JPEG", False, False, True, 65500, {"quality": _PERCENT})
_TIFF = StillFormat("TIFF", True, True, True, 1 << 31, {})
STILL_FORMATS = {
    "png": StillFormat("PNG", True, True, True, 1 << 31, {"compress_level": range(10)}),
    "webp": StillFormat("WEBP", False, True, True, 16383, {"quality": _PERCENT, "lossless": range(2)}),
    "bmp": StillFormat("BMP", False, False, False, 1 << 31, {}),
    **{"jpg": _JPEG, "jpeg": _JPEG, "tif": _TIFF, "tiff": _TIFF},
}


def still_options(kind: StillFormat, given: Mapping[str, str]) -> dict[str, int]:
    for name, value in given.items():
        if name not in kind.options:
            known = ", ".join(kind.options) or "none"
            raise SettingsError(f"encoder-option: {kind.name} has no option '{name}'; it has {known}")
        if not value.isdecimal() or int(value) not in kind.options[name]:
            raise SettingsError(f"encoder-option: {name} takes 0 to {kind.options[name][-1]}, not '{value}'")
    return {name: int(value) for name, value in given.items()}


def fit_still(still: Still, kind: StillFormat) -> Still:
    """Without what the format cannot hold, and with a warning for each such thing."""
    pixels, metadata, losses = still.pixels, still.metadata, []
    if pixels.itemsize > 1 and not kind.deep:
        pixels = ((pixels.astype(np.uint32) + 128) // 257).astype(np.uint8)
        losses.append(f"the depth falls from 16 to 8 bits in {kind.name}; write .png or .tif to keep it")
    if still.format.alpha and not kind.alpha:
        colour, opacity = pixels[..., :-1].astype(np.uint16), pixels[..., -1:]
        pixels = (255 - ((255 - colour) * opacity + 127) // 255).astype(np.uint8)
        losses.append(f"the alpha channel is lost in {kind.name}, and white shows through; write .png to keep it")
    grey_profile_on_colour = kind.name == "WEBP" and still.format.family == "gray"  # WebP has no grey
    if metadata.profile and (not kind.profile or grey_profile_on_colour):
        pixels, metadata = _in_srgb(pixels, metadata.profile), replace(metadata, profile=None)
        losses.append(f"{kind.name} cannot hold the colour profile, so colours become sRGB; write .png to keep it")
    if metadata.xmp and kind.name == "JPEG" and len(metadata.xmp) > _LONGEST_JPEG_XMP:
        metadata = replace(metadata, xmp=None)
        losses.append("the XMP is too long for JPEG, and is left out; write .png to keep it")
    if kind.name == "BMP" and (metadata.exif or metadata.xmp):
        losses.append("BMP cannot hold the EXIF and XMP tags; write .png to keep them")
    return Still(pixels, metadata, still.warnings + losses, still.damaged)


def _in_srgb(pixels: NDArray, profile: bytes) -> NDArray:
    colours = 3 if pixels.shape[2] > 2 else 1
    try:
        profiles = ImageCms.ImageCmsProfile(io.BytesIO(profile)), ImageCms.createProfile("sRGB")
        converted = ImageCms.profileToProfile(_image(pixels[..., :colours]), *profiles, outputMode="RGB")
    except (OSError, ImageCms.PyCMSError):  # viewers ignore a broken profile too
        return pixels
    return np.dstack([np.asarray(converted), pixels[..., colours:]])


def encode_still(
    pixels: NDArray, metadata: Metadata, kind: StillFormat, options: Mapping[str, int], name: str
) -> bytes:
    try:
        if pixels.itemsize == 1:
            return _saved(pixels, metadata, kind, options)
        if kind.name == "TIFF":
            return _deep_tiff(pixels, metadata)
        return _deep_png(pixels, _saved(np.zeros_like(pixels[:1, :1], np.uint8), metadata, kind, options))
    except (OSError, ValueError) as error:
        raise OutputError(f"{name}: cannot be stored as {kind.name} ({error}); write .png") from error


def _image(pixels: NDArray) -> Image.Image:
    return Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)


def _saved(pixels: NDArray, metadata: Metadata, kind: StillFormat, options: Mapping[str, int]) -> bytes:
    camera = metadata.exif.get_ifd(ExifTags.IFD.Exif) if ExifTags.IFD.Exif in metadata.exif else {}
    for size_tag in (ExifTags.Base.ExifImageWidth, ExifTags.Base.ExifImageHeight):
        camera.pop(size_tag, None)
    chunks = PngImagePlugin.PngInfo()
    for chunk in metadata.png_chunks:
        chunks.add(*chunk)
    if metadata.xmp:
        chunks.add(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + metadata.xmp)  # uncompressed, and in no language
    by_format: dict[str, dict[str, Any]] = {
        "PNG": {"pnginfo": chunks},
        "JPEG": {"quality": 95, "subsampling": "4:4:4", "comment": metadata.comment},
        "WEBP": {"quality": 95, "lossless": metadata.lossless and "quality" not in options, "exact": True},
        "TIFF": {"compression": "tiff_adobe_deflate"},
    }
    exif = _tiff_tags(metadata) if kind.name == "TIFF" else metadata.exif
    extras = {
        "icc_profile": metadata.profile,
        "exif": exif and exif.tobytes(),
        "xmp": metadata.xmp,
        "dpi": metadata.dpi,
    }
    keywords = {key: value for key, value in extras.items() if value} | by_format.get(kind.name, {}) | dict(options)
    file = io.BytesIO()
    _image(pixels).save(file, kind.name, **keywords)
    return file.getvalue()


def _tiff_tags(metadata: Metadata) -> Image.Exif:
    tags = text_tags(metadata.exif)
    if metadata.xmp:
        tags[ExifTags.Base.XMLPacket] = metadata.xmp
    return tags


def _deep_png(pixels: NDArray, model: bytes) -> bytes:
    """`model` is an 8-bit PNG with the same channels and metadata; its size, depth and pixels are replaced."""
    height, width, _ = pixels.shape
    rows = pixels.astype(">u2").view(np.uint8).reshape(height, -1)
    filtered = np.insert(np.diff(rows, axis=0, prepend=np.zeros_like(rows[:1])), 0, 2, axis=1)  # filter 2: Up
    file = io.BytesIO()
    file.write(model[:8])
    for kind, data in png_chunks(model):
        if kind == b"IHDR":
            data = width.to_bytes(4) + height.to_bytes(4) + b"\x10" + data[9:]
        PngImagePlugin.putchunk(file, kind, zlib.compress(filtered.tobytes()) if kind == b"IDAT" else data)
    return file.getvalue()


def _deep_tiff(pixels: NDArray, metadata: Metadata) -> bytes:
    """TIFF 6.0, in one deflated strip."""
    height, width, channels = pixels.shape
    strip = zlib.compress(pixels.astype("<u2").tobytes())
    tag = ExifTags.Base
    tags: dict[int, Any] = dict(_tiff_tags(metadata))
    tags |= {tag.ImageWidth: width, tag.ImageLength: height, tag.RowsPerStrip: height, tag.SamplesPerPixel: channels}
    tags |= {tag.BitsPerSample: (16,) * channels, tag.PhotometricInterpretation: 2 if channels > 2 else 1}
    tags |= {tag.Compression: 8, tag.StripOffsets: 0, tag.StripByteCounts: len(strip)}  # Pillow adds its own length
    if channels % 2 == 0:
        tags[tag.ExtraSamples] = 2  # alpha that the colour is not multiplied by
    if metadata.profile:
        tags[tag.InterColorProfile] = metadata.profile
    if metadata.dpi:
        tags |= {tag.XResolution: metadata.dpi[0], tag.YResolution: metadata.dpi[1], tag.ResolutionUnit: 2}
    directory, file = TiffImagePlugin.ImageFileDirectory_v2(), io.BytesIO()
    directory.update(tags)
    directory.save(file)
    return file.getvalue() + strip
