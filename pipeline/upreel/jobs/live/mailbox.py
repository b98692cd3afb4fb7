"""Where decoded frames wait for a worker, and the only place where they are dropped."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

LONGEST_WAIT = 0.3  # seconds; networks deliver frames in bursts, and a burst is no overload
MOST_FRAMES = 32

Frame = TypeVar("Frame")


class Mailbox(Generic[Frame]):
    """Putting never waits. Once a frame has waited too long, only the newest is kept until the taker has caught up.

    So a standing overload adds no queue to the delay. A new mailbox starts that way, as nobody is taking yet.
    """

    def __init__(self, clock: Callable[[], float] = time.perf_counter) -> None:
        self.received = 0
        self.dropped = 0
        self._clock = clock
        self._frames: deque[tuple[float, Frame]] = deque()
        self._behind = True
        self._closed = False
        self._changed = threading.Condition()

    def put(self, frame: Frame) -> None:
        with self._changed:
            if not self._closed:
                self.received += 1
                self._frames.append((self._clock(), frame))
                self._drop_stale()
                self._changed.notify_all()

    def take(self) -> Frame | None:
        """Waits for the oldest frame that is still worth showing. None if the mailbox is closed and empty."""
        with self._changed:
            if not self._frames:
                self._behind = False
            self._changed.wait_for(lambda: self._frames or self._closed)
            self._drop_stale()
            return self._frames.popleft()[1] if self._frames else None

    def catch_up(self) -> None:
        """Forgives the backlog so far: the taker is about to start."""
        with self._changed:
            self._behind = False
            self._frames = deque((self._clock(), frame) for _, frame in self._frames)

    def close(self) -> None:
        """No more frames are accepted. Those that are here can still be taken."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _drop_stale(self) -> None:
        if len(self._frames) > 1 and self._clock() - self._frames[0][0] > LONGEST_WAIT:
            self._behind = True
        while len(self._frames) > (1 if self._behind else MOST_FRAMES):
            self._frames.popleft()
            self.dropped += 1
