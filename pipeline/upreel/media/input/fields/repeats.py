"""Video that was recorded at the rate of its fields, so that each of its frames comes twice."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from upreel.media.input.fields.fixed import Progressive, Timed
from upreel.media.input.fields.strips import Strips, frame_strips

REACH = 2  # steps on each side that a step is compared with
_LESS = 4  # times the change of the frames around, which a codec's own does not reach


def change_between(earlier: Strips, later: Strips) -> int:
    return int(np.square(later - earlier, dtype=np.int32).sum(dtype=np.int64))


def is_repeat(changes: Sequence[int | None], at: int) -> bool:
    """Whether that step changes far less than one before it and one after it. None is a step that is not known."""
    own = changes[at]
    sides = changes[max(at - REACH, 0) : at], changes[at + 1 : at + 1 + REACH]
    most = [max(known) for side in sides if (known := [change for change in side if change is not None])]
    return own is not None and bool(most) and own * _LESS < min(most)


class Repeats(Progressive):
    """Joins a frame and its repeat into one that lasts as long as both. Any other has room for one field only."""

    def __init__(self) -> None:
        self._waiting: deque[Timed] = deque()
        self._changes: deque[int | None] = deque(maxlen=2 * REACH + 1)  # the last ones lead to the waiting frames
        self._strips: Strips | None = None
        self._held: Timed | None = None

    def push(self, timed: Timed) -> list[Timed]:
        earlier, self._strips = self._strips, frame_strips(timed.frame)
        self._changes.append(None if earlier is None else change_between(earlier, self._strips))
        self._waiting.append(timed)
        return self._take() if len(self._waiting) > REACH else []

    def flush(self) -> list[Timed]:
        rest = [each for _ in range(len(self._waiting)) for each in self._take()]
        held, self._held, self._strips = self._held, None, None
        self._changes.clear()
        return [*rest, held] if held else rest

    def _take(self) -> list[Timed]:
        repeats = is_repeat(list(self._changes), len(self._changes) - len(self._waiting))
        timed, held = self._waiting.popleft(), self._held
        if held and repeats:
            self._held = replace(held, duration=timed.time + timed.duration - held.time, room=2)
            return []
        self._held = replace(timed, room=1)
        return [held] if held else []
