"""A frame among its neighbours."""

import pytest

from upreel.picture.window import Window, sliding_windows


@pytest.mark.parametrize("reach", [0, 1, 2])
@pytest.mark.parametrize("count", [0, 1, 2, 3, 7])
def test_sliding_gives_each_frame_its_window_and_reads_no_further_than_that(count, reach):
    frames, read = range(count), []
    windows = sliding_windows((read.append(frame) or frame for frame in frames), reach)
    assert [(window, len(read)) for window in windows] == [
        (Window.around(frames, index, reach), min(index + reach + 1, count)) for index in frames
    ]


def test_frames_beyond_the_ends_and_the_lookahead_are_missing():
    assert Window.around("abcd", 1, 2) == Window("b", (None, "a", "c", "d"))
    assert Window.around("abcd", 1, 2, lookahead=1) == Window("b", (None, "a", "c", None))


def test_a_missing_frame_is_padded_with_the_nearest():
    window = Window.around(range(3), 1, 2)
    assert (window.padded(5), window.padded(4)) == ([0, 0, 1, 2, 2], [0, 0, 1, 2])
