"""A source's counts of repairs and losses, taken apart by segment and put together again."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from upreel.media.input.counts import Tally

_COUNTS = [field.name for field in fields(Tally) if not isinstance(field.default, str)]


def tally_between(before: Tally, after: Tally) -> Tally:
    counts: dict[str, Any] = {name: max(0, getattr(after, name) - getattr(before, name)) for name in _COUNTS}
    return replace(after, **counts)


def total_tally(parts: Sequence[Tally]) -> Tally:
    """The words about the source's end are the last part's."""
    counts: dict[str, Any] = {name: sum(getattr(part, name) for part in parts) for name in _COUNTS}
    return replace(parts[-1], **counts)
