import numpy as np

from upreel.jobs.compare.detail import busiest, detail_of, picture_box


def best_box(grey, size=(20, 20)):
    return busiest(detail_of(grey), size, 1, picture_box(grey))[0]


def wall():
    return np.tile(np.linspace(170, 200, 200), (150, 1)).astype(np.uint8)


def speckles(shape, contrast):
    cells = np.random.default_rng(0).integers(contrast, size=(shape[0] // 4, shape[1] // 4), dtype=np.uint8)
    return cells.repeat(4, 0).repeat(4, 1)


def test_faint_detail_beats_a_hard_straight_edge_and_a_busy_border():
    grey = wall()
    grey[:, 150:] -= 150
    grey[-8:] = speckles((8, 200), 256)
    grey[60:80, 40:60] += speckles((20, 20), 30)
    assert np.allclose(best_box(grey), (40, 60, 60, 80), atol=3)


def test_no_box_touches_a_bar_though_the_detail_lies_against_it():
    grey = wall()
    grey[:40] = grey[-40:] = 16
    grey[40:48] = speckles((8, 200), 256)
    for _, top, _, bottom in busiest(detail_of(grey), (20, 20), 3, picture_box(grey)):
        assert 40 < top < bottom < 110


def test_a_box_that_is_larger_than_the_picture_is_centred_on_it():
    grey = wall()
    grey[:40] = grey[-40:] = 16
    assert best_box(grey, (500, 100)) == (0, 25, 200, 125)


def test_one_line_on_black_is_not_taken_for_the_whole_picture():
    grey = np.zeros((100, 100), np.uint8)
    grey[50, 20:80] = 255
    assert picture_box(grey) == (6, 6, 94, 94)
