"""One treatment for all frames, with FFmpeg's filters. Frames go in and come out with their times in ticks."""

from collections import deque
from dataclasses import dataclass
from fractions import Fraction

import av
from av.filter import Graph

from upreel.media.filters import drain, video_graph
from upreel.media.input.fields.combing import SMALLEST_SIDE
from upreel.media.scan import FieldOrder

_CYCLE = 5  # 3:2 pulldown makes five video frames of four film frames
_FILM_STEP = Fraction(1, 27)  # seconds; frames further apart than this are film already


@dataclass
class Timed:
    frame: av.VideoFrame
    time: int
    duration: int
    room: int = 2  # for so many of its fields
    interpolated: bool = False  # from one field, and so without combing
    mended: bool = False  # by the guard

    def shared_by(self, frames: list[av.VideoFrame]) -> list["Timed"]:
        frames = frames[: min(self.room, self.duration)]  # a frame of one tick has no room for two
        edges = [self.time + self.duration * k // max(len(frames), 1) for k in range(len(frames) + 1)]
        return [Timed(frame, edges[k], edges[k + 1] - edges[k]) for k, frame in enumerate(frames)]


class Progressive:
    """Leaves the frames as they are. The frames between two calls of `flush` have one size and format."""

    has_acted = False  # on fields that it has found by itself

    def push(self, timed: Timed) -> list[Timed]:
        return [timed]

    def flush(self) -> list[Timed]:
        return []


class Chain(Progressive):
    def __init__(self, filters: list[Progressive]) -> None:
        self._filters = filters

    def push(self, timed: Timed) -> list[Timed]:
        frames = [timed]
        for stage in self._filters:
            frames = [result for each in frames for result in stage.push(each)]
            self.has_acted |= stage.has_acted
        return frames

    def flush(self) -> list[Timed]:
        frames: list[Timed] = []
        for stage in self._filters:
            frames = [result for each in frames for result in stage.push(each)] + stage.flush()
        return frames


class Deinterlacer(Progressive):
    """bwdif at field rate. Until a frame needs it there is no filter, and so no delay."""

    def __init__(self, every_frame: bool, order: FieldOrder | None) -> None:
        """Without an order, each frame's flags give it."""
        self._every_frame, self._order = every_frame, order or "auto"
        self._graph: Graph | None = None
        self._before: Timed | None = None
        self._count = 0

    def push(self, timed: Timed) -> list[Timed]:
        frame = timed.frame
        if self._graph is not None:
            return self._filter(timed)
        if not (self._every_frame or frame.interlaced_frame) or min(frame.width, frame.height) < SMALLEST_SIDE:
            self._before = timed
            return [timed]
        which = "all" if self._every_frame else "interlaced"
        self._graph = video_graph(frame, [("bwdif", f"mode=send_field:deint={which}:parity={self._order}")])
        if self._before is not None:  # as the filter's past, so that the result is the same wherever reading began
            self._filter(self._before)
        self._before = None
        return self._filter(timed)

    def flush(self) -> list[Timed]:
        rest = self._filter(None) if self._graph else []
        self._graph = self._before = None
        return rest

    def _filter(self, timed: Timed | None) -> list[Timed]:
        """Each push brings out the frame before: whole, or as two fields. Beside pulldown flags bwdif decides which."""
        assert self._graph
        if timed is not None:
            timed.frame.pts, self._count = self._count, self._count + 1
        self._graph.push(timed.frame if timed else None)
        results, done, self._before = drain(self._graph), self._before, timed
        return done.shared_by(results) if done else []


class InverseTelecine(Progressive):
    """Matches fields, deinterlaces what stays combed, and drops the repeated frame of every five.

    The four that remain share the time of their five evenly, so audio stays in step across gaps.
    """

    def __init__(self, time_base: Fraction) -> None:
        self._film_cycle = _CYCLE * _FILM_STEP / time_base
        self._graph: Graph | None = None
        self._cycle: list[Timed] = []
        self._waiting: deque[tuple[int, int]] = deque()
        self._count = 0

    def push(self, timed: Timed) -> list[Timed]:
        self._cycle.append(timed)
        return self._take_cycle() if len(self._cycle) == _CYCLE else []

    def flush(self) -> list[Timed]:
        return self._take_cycle() + self._end_graph() if self._cycle else self._end_graph()

    def _take_cycle(self) -> list[Timed]:
        cycle, self._cycle = self._cycle, []
        start, span = cycle[0].time, cycle[-1].time + cycle[-1].duration - cycle[0].time
        soft = span * _CYCLE > self._film_cycle * len(cycle) and not any(t.frame.interlaced_frame for t in cycle)
        if soft:  # a DVD's soft pulldown decodes as whole film frames, of which none may be dropped
            return self._end_graph() + cycle
        if self._graph is None:
            filters = [("fieldmatch", "combmatch=full"), ("bwdif", "mode=send_frame:deint=interlaced")]
            self._graph = video_graph(cycle[0].frame, [*filters, ("decimate", f"cycle={_CYCLE}")])
        kept = min(len(cycle), _CYCLE - 1)
        edges = [start + span * k // kept for k in range(kept + 1)]
        self._waiting += [(edges[k], edges[k + 1] - edges[k]) for k in range(kept)]
        results = []
        for timed in cycle:
            timed.frame.pts, self._count = self._count, self._count + 1
            results += self._filter(timed.frame)
        return results

    def _end_graph(self) -> list[Timed]:
        rest = self._filter(None) if self._graph else []
        self._graph = None
        self._waiting.clear()
        return rest

    def _filter(self, frame: av.VideoFrame | None) -> list[Timed]:
        assert self._graph
        self._graph.push(frame)
        return [Timed(result, *self._waiting.popleft()) for result in drain(self._graph) if self._waiting]
