"""Help with a misspelt word."""

import difflib
from collections.abc import Iterable


def suggestion(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """The end of a message: the nearest valid spelling, or else `otherwise`, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word[:80].lower(), names, n=1, cutoff=0.6)
    return f"did you mean '{nearest[0]}'?" if nearest else otherwise or f"choose from {', '.join(names)}"
