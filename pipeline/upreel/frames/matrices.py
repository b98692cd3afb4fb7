"""From R'G'B' between 0 and 1 to a frame's samples, by ITU-T H.273."""

import numpy as np
from numpy.typing import NDArray

from upreel.frames.formats import FrameFormat

BT709, BT601, YCGCO = 1, 6, 8
_RED_AND_BLUE = {  # their shares of luma, by the matrix's code
    BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    **dict.fromkeys((5, BT601), (0.299, 0.114)),
    7: (0.212, 0.087),
    **dict.fromkeys((9, 10, 14), (0.2627, 0.0593)),  # 10 and 14 are no plain matrices; this is the nearest
}


def components(frame: FrameFormat, matrix: int) -> NDArray[np.float64]:
    """A row for each colour plane: its weights of red, green and blue. Chroma then lies between -0.5 and 0.5."""
    if frame.family == "rgb":
        return np.eye(3)
    if frame.family == "yuv" and matrix == YCGCO:
        return np.array([(0.25, 0.5, 0.25), (-0.25, 0.5, -0.25), (0.5, 0, -0.5)])
    red, blue = _RED_AND_BLUE.get(matrix if frame.family == "yuv" else BT601, _RED_AND_BLUE[BT709])
    luma = np.array([red, 1 - red - blue, blue])
    rows = [luma, (np.eye(3)[2] - luma) / (2 - 2 * blue), (np.eye(3)[0] - luma) / (2 - 2 * red)]
    return np.array(rows[: 3 if frame.family == "yuv" else 1])


def levels(frame: FrameFormat) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each colour plane, the gain and the offset that make samples of its component."""
    peak, unit = (1 << frame.depth) - 1, 1 << (frame.depth - 8)
    full = frame.full_range or frame.family == "rgb"
    luma, chroma = ((peak, 0), (peak, 128 * unit)) if full else ((219 * unit, 16 * unit), (224 * unit, 128 * unit))
    gains, offsets = np.array({"rgb": [luma] * 3, "yuv": [luma, chroma, chroma], "gray": [luma]}[frame.family], float).T
    return gains, offsets
