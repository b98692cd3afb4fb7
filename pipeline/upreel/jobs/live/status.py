"""How a live stream is doing, now and in all."""

import time
from collections import Counter, deque
from dataclasses import dataclass
from typing import Literal

from upreel.jobs.report import Report

PROMPT_MS = 150
RECENT_SECONDS = 2.0


@dataclass(frozen=True)
class LiveStatus:
    state: Literal["connecting", "starting", "live", "reconnecting"]
    source: str
    method: str
    width: int
    height: int
    frames_per_second: float
    delay_ms: int  # from a frame's arrival to its handing over to the sink; the recent median
    frames_dropped: int
    reconnects: int


@dataclass
class LiveReport(Report):
    """`frames_in` counts fields where they become frames. Without --fps it is `frames_out` plus `frames_dropped`."""

    frames_dropped_at_start: int = 0  # of `frames_dropped`, those from before the first frame was written
    reconnects: int = 0
    sink_reconnects: int = 0
    delay_ms_median: int = 0
    delay_ms_95: int = 0
    interrupted: bool = False


class DelayMeter:
    """One thread adds and any may read. Memory does not grow with the stream's length."""

    def __init__(self) -> None:
        self.late = 0  # frames with more than PROMPT_MS of delay
        self._recent: deque[tuple[float, int]] = deque(maxlen=512)
        self._histogram: Counter[int] = Counter()

    def add(self, arrival: float) -> None:
        now = time.perf_counter()
        delay_ms = round((now - arrival) * 1000)
        self.late += delay_ms > PROMPT_MS
        self._recent.append((now, delay_ms))
        self._histogram[delay_ms if delay_ms < 2000 else round(delay_ms, -2)] += 1

    def recent(self) -> tuple[float, int]:
        """Frames per second, and the median delay in milliseconds."""
        now = time.perf_counter()
        frames = [(written, delay) for written, delay in self._recent.copy() if now - written < RECENT_SECONDS]
        if len(frames) < 2:
            return len(frames) / RECENT_SECONDS, frames[0][1] if frames else 0
        span, idle = frames[-1][0] - frames[0][0], now - frames[-1][0]
        span += idle if idle > 2 * span / len(frames) else 0
        return (len(frames) - 1) / max(span, 1e-3), sorted(delay for _, delay in frames)[len(frames) // 2]

    def percentile(self, share: float) -> int:
        """The delay in milliseconds that this share of all frames stayed within."""
        histogram = dict(self._histogram)
        left = share * sum(histogram.values())
        for delay_ms in sorted(histogram):
            left -= histogram[delay_ms]
            if left <= 0:
                return delay_ms
        return 0
