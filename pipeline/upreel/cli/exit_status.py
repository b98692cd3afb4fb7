"""The exit statuses."""

from enum import IntEnum


class ExitStatus(IntEnum):
    DONE = 0
    FAILED = 1
    WRONG_CALL = 2
    DAMAGED_INPUT = 3
    INTERRUPTED = 130
