from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.models import Graph, blurring, noise, run_whole
from upreel.frames.formats import FrameFormat
from upreel.models.description import Profile, Side, Sizes
from upreel.models.tiling import cut, lay_out
from upreel.picture.frame import FrameUpscaler
from upreel.picture.recipe import Recipe
from upreel.planning.treatment import choose_treatment
from upreel.settings import make_settings

SIDES = st.one_of(
    st.builds(Side, st.sampled_from([16, 33, 224])),
    st.sampled_from([1, 2, 7, 64]).flatmap(
        lambda step: st.builds(Side, st.sampled_from([step, 4 * step]), st.just(step))
    ),
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.builds(Sizes, SIDES, SIDES, st.integers(1, 3), st.sampled_from([0, 0, 0, 1, 2, 9, 10, -1, -2])),
    st.integers(0, 40),
    st.booleans(),
    st.integers(1, 50_000),
    st.tuples(st.integers(1, 300), st.integers(1, 300)),
)
def test_tiles_of_a_size_that_the_model_takes_make_up_the_frame(sizes, overlap, is_global, most, shape):
    frame, scale, trim = noise(*shape).astype(float), sizes.scale, sizes.trim
    tiles = lay_out(Profile(None, sizes, overlap, is_global, 1, most), *shape)
    result = np.zeros((shape[0] * scale, shape[1] * scale))
    for rows, columns in tiles:
        tile = cut(frame, rows, columns)
        assert tile.shape == (sizes.height.fitting(tiles[0][0].size), sizes.width.fitting(tiles[0][1].size))
        height, width = sizes.output_shape(*tile.shape)
        large = np.pad(tile.repeat(scale, 0).repeat(scale, 1), 1)[trim + 1 :, trim + 1 :][:height, :width]
        weights = np.outer(rows.weights, columns.weights)
        part = np.s_[: len(rows.weights), : len(columns.weights)]
        result[rows.place :, columns.place :][part] += weights * large[rows.skipped :, columns.skipped :][part]
    np.testing.assert_allclose(result, frame.repeat(scale, 0).repeat(scale, 1), atol=1e-3)


@pytest.mark.parametrize("shape", [(540, 960), (1080, 1920), (2160, 3840), (20, 30_000)])
def test_tiles_keep_to_the_bound_and_waste_little(shape):
    tiles = lay_out(Profile(None, Sizes(Side(4, 1), Side(4, 1), 2), 12, False, 1, 500_000), *shape)
    area = tiles[0][0].size * tiles[0][1].size
    assert area <= 500_000
    assert area * len(tiles) < 1.1 * shape[0] * shape[1]


def in_tiles(path, image, tile_pixels):
    treatment = choose_treatment(make_settings("upscale", {"model": path, "workers": 1}), "image", None)
    model = replace(treatment.model, profile=replace(treatment.model.profile, tile_pixels=tile_pixels))
    assert len(lay_out(model.profile, *image.shape[:2])) >= 4
    source = FrameFormat(*image.shape[1::-1], "rgb", full_range=True)
    target = replace(source, width=2 * source.width, height=2 * source.height)
    planes = list(np.empty((3, target.height, target.width), np.uint8))
    FrameUpscaler(Recipe(source, target, replace(treatment, model=model)))(
        list(image.transpose(2, 0, 1).copy()), planes
    )
    return np.dstack(planes)


def test_tiles_give_the_pixels_of_the_whole(tmp_path):
    path, image = blurring(tmp_path / "net.onnx", 9), noise(150, 203, 3)
    assert np.abs(in_tiles(path, image, 9000) - run_whole(path, image)).max() < 0.51


def test_tiles_do_not_shift_the_blocks_of_a_model_that_takes_any_size(tmp_path):
    graph, image = Graph(), noise(150, 203, 3)
    blocks = graph.repeated(graph.MaxPool(graph.x, kernel_shape=[8, 8], strides=[8, 8], ceil_mode=1), 8)
    path = graph.save(tmp_path / "net.onnx", graph.repeated(graph.Slice(blocks, [0] * 4, graph.Shape(graph.x))))
    assert np.abs(in_tiles(path, image, 9000) - run_whole(path, image)).max() < 0.51


def test_tiles_overlap_by_a_field_that_outreaches_the_first_probe(tmp_path):
    graph = Graph()
    smear = graph.Conv(graph.x, np.full((3, 1, 1, 201), 1 / 201), group=3, pads=[0, 100, 0, 100])
    path = graph.save(tmp_path / "net.onnx", graph.repeated(smear))
    profile = choose_treatment(make_settings("upscale", {"model": path}), "image", None).model.profile
    assert not profile.is_global and 95 <= profile.overlap <= 100
    tiles = lay_out(replace(profile, tile_pixels=200_000), 1000, 1500)
    assert all(0 < rows.size * columns.size <= 200_000 for rows, columns in tiles)
    assert min(columns.skipped for _, columns in tiles if columns.start) >= 2 * 95


def test_the_tiles_of_a_global_model_fade_into_each_other(tmp_path):
    graph = Graph()
    mixed = graph.Add(graph.Mul(graph.x, 0.7), graph.Mul(graph.GlobalAveragePool(graph.x), 0.3))
    path = graph.save(tmp_path / "net.onnx", graph.repeated(mixed))
    ramp = (np.add.outer(np.arange(220), np.arange(260)) // 2).astype(np.uint8)
    result = in_tiles(path, np.dstack([ramp] * 3), 25_000).astype(int)
    assert np.abs(result - run_whole(path, np.dstack([ramp] * 3))).max() > 8
    assert max(np.abs(np.diff(result, axis=axis)).max() for axis in (0, 1)) <= 2
