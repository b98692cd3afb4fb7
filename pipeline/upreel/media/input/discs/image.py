"""Finds the files of VIDEO_TS inside a disc image, by UDF or else by ISO 9660.

pycdlib parses the structures. Its `open` is not used: that refuses an image without ISO 9660, one that is cut short,
and one with a flaw in either file system, though the other would do.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from pycdlib import dr, headervd, udf
from pycdlib.pycdlibexception import PyCdlibException

from upreel.errors import InputError
from upreel.media.input.discs.files import FILE_NAME, FOLDER, SECTOR, DiscFiles, Extent

_ANCHOR = 256  # the sector of UDF's first
_DESCRIPTORS = range(16, 32)  # the sectors in which ISO 9660's primary one is looked for
_LARGEST_TABLE = 1 << 20  # bytes; a damaged length may claim gigabytes
_FLAWS = (PyCdlibException, struct.error, ValueError, LookupError, OverflowError)

_Runs = list[tuple[int, int]]  # start and size, in bytes


def files_in_image(path: Path) -> DiscFiles:
    """Empty if there is no DVD-Video. What lies beyond the end of the image is left out."""
    readable = False
    with path.open("rb") as image:
        size = image.seek(0, 2)
        for list_files in (_by_udf, _by_iso_9660):
            try:
                found = {name: runs for name, runs in list_files(image) if FILE_NAME.fullmatch(name)}
            except _FLAWS:
                continue
            readable = True
            if found:
                return {
                    name: tuple(
                        Extent(path, start, min(length, size - start)) for start, length in runs if start < size
                    )
                    for name, runs in found.items()
                }
    if not readable:
        raise InputError(f"{path}: is a disc image whose file system cannot be read; mount it, or copy the disc again")
    return {}


def _read(image: BinaryIO, start: int, size: int = SECTOR) -> bytes:
    image.seek(start)
    return image.read(min(size, _LARGEST_TABLE))


def _by_udf(image: BinaryIO) -> Iterator[tuple[str, _Runs]]:
    anchor = udf.parse_anchor(_read(image, _ANCHOR * SECTOR), _ANCHOR)
    if anchor is None:
        raise ValueError("no UDF")
    at, length = anchor.main_vd.extent_location, anchor.main_vd.extent_length
    volume = udf.parse_udf_vol_descs(_read(image, at * SECTOR, length), at, SECTOR)
    partition = volume.partitions[0].part_start_location
    at = partition + volume.logical_volumes[0].logical_volume_contents_use.log_block_num
    tag, file_set, descriptor = udf.UDFTag(), udf.UDFFileSetDescriptor(), _read(image, at * SECTOR)
    tag.parse(descriptor, 0)
    file_set.parse(descriptor, at, tag)
    for name, block in _udf_children(image, partition, file_set.root_dir_icb.log_block_num):
        if name == FOLDER:
            for file_name, file_block in _udf_children(image, partition, block):
                yield file_name, _udf_runs(image, partition, file_block)


def _udf_entry(image: BinaryIO, partition: int, block: int) -> udf.UDFFileEntry:
    """Its blocks count from the partition, even that of a small folder which lies in the entry itself."""
    entry = udf.parse_file_entry(_read(image, (partition + block) * SECTOR), block, block, None)
    if entry is None:
        raise ValueError("a blank file entry")
    return entry


def _udf_runs(image: BinaryIO, partition: int, block: int) -> _Runs:
    return [
        ((partition + each.log_block_num) * SECTOR + each.offset, each.extent_length)
        for each in _udf_entry(image, partition, block).alloc_descs
    ]


def _udf_children(image: BinaryIO, partition: int, block: int) -> Iterator[tuple[str, int]]:
    """Names, and the blocks of their file entries."""
    folder = _udf_entry(image, partition, block)
    listing = b"".join(_read(image, *run) for run in _udf_runs(image, partition, block))
    while listing:
        child, length = udf.parse_file_ident(listing, partition + block, partition, folder)
        listing = listing[length:]
        deleted = child.file_characteristics & 4
        if not child.is_parent() and not deleted:
            yield child.fi.decode(child.encoding).upper(), child.icb.log_block_num


def _by_iso_9660(image: BinaryIO) -> Iterator[tuple[str, _Runs]]:
    at = [sector for sector in _DESCRIPTORS if _read(image, sector * SECTOR, 6) == b"\1CD001"][0]  # noqa: RUF015
    volume = headervd.PrimaryOrSupplementaryVD(headervd.VOLUME_DESCRIPTOR_TYPE_PRIMARY)
    volume.parse(_read(image, at * SECTOR), at)
    for name, folder in _iso_children(image, volume, volume.root_directory_record()):
        if name == FOLDER:
            for file_name, file in _iso_children(image, volume, folder):
                yield file_name, [(file.extent_location() * SECTOR, file.get_data_length())]


def _iso_children(
    image: BinaryIO, volume: headervd.PrimaryOrSupplementaryVD, folder: dr.DirectoryRecord
) -> Iterator[tuple[str, dr.DirectoryRecord]]:
    listing, at = _read(image, folder.extent_location() * SECTOR, folder.get_data_length()), 0
    if not listing:
        raise ValueError("a folder beyond the end")
    while at < len(listing):
        if length := listing[at]:
            child = dr.DirectoryRecord()
            child.parse(volume, listing[at : at + length], folder)
            yield child.file_identifier().decode("latin-1").partition(";")[0].upper(), child
        at += length or SECTOR - at % SECTOR  # no record crosses the end of a sector
