"""The pauses between attempts to reach a source or a sink again."""

FIRST_PAUSE = 0.1  # seconds; it doubles
LONGEST_PAUSE = 1.0


class Backoff:
    def __init__(self, most_attempts: int | None) -> None:
        self.attempts = 0  # since the last success
        self._most_attempts = most_attempts

    @property
    def exhausted(self) -> bool:
        return self.attempts == self._most_attempts

    def next_pause(self, longest: float = LONGEST_PAUSE) -> float:
        """In seconds. Counts the attempt that follows it."""
        self.attempts += 1
        return min(FIRST_PAUSE * 2 ** min(self.attempts - 1, 16), longest)

    def reset(self) -> None:
        self.attempts = 0
