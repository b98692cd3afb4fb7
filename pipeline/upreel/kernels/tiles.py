"""A tile of sums that stays in registers: four output channels over a few vectors of pixels.

Activations are rows of 32-bit words: a float32 word is one channel, and an int32 word is four (see `words`).
A tile is summed a group of channels at a time, and a group's taps in runs.
Where the processor's own sums are not int32, each run has a tile of its own.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from upreel.kernels.lowering import FLOATS, INTS, address, spread
from upreel.kernels.processor import BYTE_MULTIPLIER, HAS_AVX2, HAS_AVX512, LANES
from upreel.kernels.words import emit_float_products, emit_products, emit_widening

Tile = Any  # for annotations: tile[vector][channel] is a vector

TILE_CHANNELS = 4
# A group's sums take at most three quarters of the registers. Fewer channels let more taps share a 16-bit run.
GROUP_CHANNELS = 2 if BYTE_MULTIPLIER == "pmaddubsw" and not HAS_AVX512 else TILE_CHANNELS
TILE_VECTORS = 4 if HAS_AVX512 else 6 if HAS_AVX2 and GROUP_CHANNELS == 2 else 2
TILE_WIDTH = TILE_VECTORS * LANES
EDGE_WIDTH = 16  # of the narrow tile that ends a row: the later layers look that much further, at most
# Tuples, because numba knows a tuple's length when it compiles.
WIDE, NARROW = (tuple(range(0, width, LANES)) for width in (TILE_WIDTH, EDGE_WIDTH))  # where a tile's vectors start


def _tile_type(vector: Any, vectors: int) -> Any:
    return types.UniTuple(types.UniTuple(vector, GROUP_CHANNELS), vectors)


def _make_tile(builder: Any, vectors: int, emit: Callable[[int, int], Any]) -> Any:
    """From `emit(vector, channel)`."""
    rows = ([emit(vector, channel) for channel in range(GROUP_CHANNELS)] for vector in range(vectors))
    return cgutils.pack_array(builder, [cgutils.pack_array(builder, channels) for channels in rows])


def _spread_tile(builder: Any, vectors: int, words: Any, kind: Any) -> Any:
    """Each channel has one of some consecutive words in every lane."""

    def emit(_vector: int, channel: int) -> Any:
        return builder.bitcast(spread(builder, builder.load(cgutils.gep(builder, words, channel))), kind.llvm)

    return _make_tile(builder, vectors, emit)


def _adds_in_place(tile: Any) -> bool:
    return tile.dtype.dtype == FLOATS or BYTE_MULTIPLIER in ("vnni", "sdot")


@intrinsic
def start_tile(_typing: Any, shape: Any, starts: Any, at: Any) -> Any:
    """A group's sums, with a vector for each item of the tuple `shape`. Its channels start from starts[at] on."""
    kind = FLOATS if starts.dtype == types.float32 else INTS

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _spread_tile(builder, len(shape), address(context, builder, starts, values[1], at, values[2]), kind)

    return _tile_type(kind, len(shape))(shape, starts, at), generate


@intrinsic
def begin_run(_typing: Any, tile: Any, table: Any, at: Any) -> Any:
    """What a run's taps are added to: the tile itself, or sums that start from the words from table[at] on."""
    if _adds_in_place(tile):
        return tile(tile, table, at), lambda _context, _builder, _signature, values: values[0]
    kind = INTS if BYTE_MULTIPLIER else FLOATS

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _spread_tile(builder, len(tile), address(context, builder, table, values[1], at, values[2]), kind)

    return _tile_type(kind, len(tile))(tile, table, at), generate


@intrinsic
def accumulate(_typing: Any, run: Any, rows: Any, index: Any, table: Any, at: Any) -> Any:
    """The run's sums, with the words from rows[index] on times the weights from table[at] on added."""
    kind, multiply_add = (FLOATS, emit_float_products) if rows.dtype == types.float32 else (INTS, emit_products)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        start = builder.bitcast(address(context, builder, rows, values[1], index, values[2]), kind.llvm.as_pointer())
        words = [builder.load(cgutils.gep(builder, start, vector), align=4) for vector in range(len(run))]
        weights = address(context, builder, table, values[3], at, values[4])

        def emit(vector: int, channel: int) -> Any:
            total = builder.extract_value(values[0], [vector, channel])
            return multiply_add(builder, total, words[vector], weights, channel)

        return _make_tile(builder, len(run), emit)

    return run(run, rows, index, table, at), generate


@intrinsic
def end_run(_typing: Any, tile: Any, run: Any) -> Any:
    """The tile, with the run's sums in it."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def emit(*place: int) -> Any:
            before, sums = (builder.extract_value(value, list(place)) for value in values)
            return builder.add(before, emit_widening(builder, sums))

        return values[1] if _adds_in_place(tile) else _make_tile(builder, len(tile), emit)

    return tile(tile, run), generate


@intrinsic
def join_groups(_typing: Any, first: Any, second: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pairs = zip(*(cgutils.unpack_tuple(builder, group) for group in values), strict=True)
        joined = ([one for part in pair for one in cgutils.unpack_tuple(builder, part)] for pair in pairs)
        return cgutils.pack_array(builder, [cgutils.pack_array(builder, channels) for channels in joined])

    return types.UniTuple(types.UniTuple(first.dtype.dtype, TILE_CHANNELS), len(first))(first, second), generate
