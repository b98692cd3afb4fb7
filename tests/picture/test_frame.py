import tracemalloc
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.guards import Guarded
from tests.support.planes import enlarge, slanted_edge, textured
from upreel.frames.formats import FrameFormat, Siting
from upreel.frames.lattice import Lattices
from upreel.methods import jbi
from upreel.methods.filters import apply_taps, grid_taps
from upreel.methods.treatment import ChromaMode, Treatment
from upreel.picture import guided
from upreel.picture.frame import FrameUpscaler
from upreel.picture.guides import guide_taps, small_guide_taps
from upreel.picture.recipe import Recipe
from upreel.quality.metrics import psnr

MODES = get_args(ChromaMode)


def upscale(planes, source, target, method="lanczos", inset=None, **asked):
    results = [Guarded(np.zeros(shape, target.dtype), 9) for shape in target.plane_shapes]
    sources = [Guarded(plane, 255).plane for plane in planes]
    FrameUpscaler(Recipe(source, target, Treatment(method, **asked), inset))(
        sources, [result.plane for result in results]
    )
    assert all(result.intact for result in results)
    return [result.plane for result in results]


def related_planes(frame):
    """Texture whose colour partly follows its luma."""
    peak = (1 << frame.depth) - 1
    luma = textured(frame.height + 8, frame.width + 8, peak)[: frame.height, : frame.width]
    across, down = frame.subsampling
    noise = np.random.default_rng(0).integers(peak // 16, size=frame.plane_shapes[1])
    small = luma[::down, ::across]
    return [plane.astype(frame.dtype) for plane in (luma, small // 2 + noise, peak - small // 3 - noise)]


def yuv_formats(widest, highest):
    subsampling = st.sampled_from([(1, 1), (2, 1), (2, 2), (1, 2), (4, 1), (4, 4)])
    sides = st.integers(1, widest), st.integers(1, highest)
    return st.builds(FrameFormat, *sides, subsampling=subsampling, siting=st.sampled_from(get_args(Siting)))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(yuv_formats(80, 40), yuv_formats(200, 90), st.sampled_from(MODES))
def test_colour_matches_its_twin_between_any_two_formats(source, target, mode):
    luma, *colours = planes = related_planes(source)
    large, *results = upscale(planes, source, target, chroma=mode)
    lattices = Lattices.of(source, target)
    guide = large if lattices.needs_target_luma else luma
    for colour, result in zip(colours, results, strict=True):
        if mode == "plain" or not lattices.enlarges_colour:
            twin = apply_taps(colour, *grid_taps(lattices.colour_grid))
        elif mode == "guided":
            twin = guided.reference(luma, guide, colour, lattices, 8, 0, guided.STRENGTH)
        else:
            guides = apply_taps(luma, *small_guide_taps(lattices)), apply_taps(guide, *guide_taps(lattices))
            twin = jbi.filter_reference(colour, *guides, lattices.colour_grid, jbi.Sigmas(), 1)
        assert np.abs(result - twin.clip(0, 255)).max() < 0.75


@pytest.mark.parametrize("depth", [10, 16])
def test_guided_colour_means_the_same_at_every_depth(depth):
    source, target = FrameFormat(70, 40), FrameFormat(140, 80)
    planes, level = related_planes(source), ((1 << depth) - 1) / 255
    deep = [np.rint(plane * level).astype(np.uint16) for plane in planes]
    results = upscale(deep, replace(source, depth=depth), replace(target, depth=depth))
    for shallow, result in zip(upscale(planes, source, target), results, strict=True):
        assert np.abs(result / level - shallow).max() < 1.1


def ramps(frame, scale, places):
    """U rises with x and V with y, in source luma pixels. `places` are those of the first chroma sample."""
    y, x = np.indices(frame.plane_shapes[1])
    axes = zip((x, y), frame.subsampling, places, strict=True)
    return [4 * (index * factor + place + 0.5) / scale for index, factor, place in axes]


@pytest.mark.parametrize("mode", ["guided", "plain"])
@pytest.mark.parametrize(
    ("layout_in", "places_in", "layout_out", "places_out"),
    [
        (((2, 2), "left"), (0, 0.5), ((2, 2), "left"), (0, 0.5)),
        (((2, 2), "center"), (0.5, 0.5), ((2, 2), "topleft"), (0, 0)),
        (((4, 1), "left"), (0, 0), ((2, 2), "left"), (0, 0.5)),
        (((2, 1), "right"), (1, 0), ((1, 1), "left"), (0, 0)),
    ],
)
def test_colour_keeps_its_place(mode, layout_in, places_in, layout_out, places_out):
    source = FrameFormat(56, 56, "yuv", 8, *layout_in)
    target = FrameFormat(168, 168, "yuv", 8, *layout_out)
    planes = [
        np.full((56, 56), 90, np.uint8),
        *(np.rint(ramp).astype(np.uint8) for ramp in ramps(source, 1, places_in)),
    ]
    for result, ramp in zip(
        upscale(planes, source, target, chroma=mode)[1:], ramps(target, 3, places_out), strict=True
    ):
        inside = np.s_[len(ramp) // 4 : -len(ramp) // 4]
        assert abs((result - ramp)[inside, inside].mean()) < 0.15  # a quarter of a pixel would be 1


def test_guided_colour_recovers_an_edge_that_luma_shows():
    source, target = FrameFormat(48, 48, siting="center"), FrameFormat(96, 96, siting="center")
    planes, truth = [slanted_edge(48), slanted_edge(24), 255 - slanted_edge(24)], slanted_edge(48)
    scores = {mode: psnr(truth, upscale(planes, source, target, chroma=mode)[1]) for mode in MODES}
    assert scores["guided"] > scores["plain"] + 6
    assert scores["jbi"] > scores["plain"]


@pytest.mark.parametrize("mode", MODES)
def test_luma_detail_does_not_leak_into_flat_colour(mode):
    planes = [textured(30, 40), np.full((15, 20), 128, np.uint8), np.full((15, 20), 201, np.uint8)]
    luma, u, v = upscale(planes, FrameFormat(40, 30), FrameFormat(100, 75), "wadi", chroma=mode)
    assert (luma == enlarge("wadi", planes[0], 2.5)).all() and (u == 128).all() and (v == 201).all()


def test_nearest_keeps_colour_hard_too():
    source = FrameFormat(12, 10, subsampling=(1, 1))
    planes = related_planes(source)
    for plane, result in zip(
        planes, upscale(planes, source, replace(source, width=36, height=30), "nearest"), strict=True
    ):
        assert (result == plane.repeat(3, axis=0).repeat(3, axis=1)).all()


def test_the_same_format_is_copied():
    frame = FrameFormat(21, 13)
    planes = related_planes(frame)
    assert all((a == b).all() for a, b in zip(planes, upscale(planes, frame, frame, "jbi"), strict=True))


@pytest.mark.parametrize("size", [(20, 15), (30, 60)])
def test_a_smaller_target_is_made_with_lanczos(size):
    planes, source, target = [textured(30, 40)], FrameFormat(40, 30, "gray"), FrameFormat(*size, "gray")
    assert (
        upscale(planes, source, target, "jbi", parameters=(("k", 2),))[0] == upscale(planes, source, target)[0]
    ).all()


def test_an_inset_lies_in_opaque_black():
    source, target = FrameFormat(10, 10, depth=10, alpha=True), FrameFormat(40, 20, depth=10, alpha=True)
    planes = [np.full(shape, 700, np.uint16) for shape in source.plane_shapes]
    results = upscale(planes, source, target, inset=(10, 0, 20, 20))
    for result, black in zip(results, (64, 512, 512, 1023), strict=True):
        left, middle, right = np.split(result, [result.shape[1] // 4, result.shape[1] * 3 // 4], axis=1)
        assert (left == black).all() and (middle == 700).all() and (right == black).all()


def test_wrong_planes_never_reach_a_kernel():
    upscaler = FrameUpscaler(Recipe(FrameFormat(4, 4, "gray"), FrameFormat(8, 8, "gray"), Treatment("lanczos")))
    for plane in (np.zeros((4, 3), np.uint8), np.zeros((4, 4), np.uint16), np.zeros((4, 8), np.uint8)[:, ::2]):
        with pytest.raises(ValueError, match="planes"):
            upscaler([plane], [np.zeros((8, 8), np.uint8)])


@pytest.mark.parametrize("mode", MODES)
def test_a_frame_allocates_nothing_of_frame_size(mode):
    source, target = FrameFormat(320, 240), FrameFormat(640, 480)
    upscaler = FrameUpscaler(Recipe(source, target, Treatment("jbi", chroma=mode)))
    planes = [frame.planes_in(bytearray(frame.nbytes)) for frame in (source, target)]
    upscaler(*planes)
    tracemalloc.start()
    upscaler(*planes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < planes[0][1].nbytes
