"""Help with a misspelt word. A far-fetched suggestion misleads, so there is a near one or none."""

from collections.abc import Iterable

_WRONG_LETTER = 1.5  # a missing, extra or swapped one costs 1; two wrong ones turn "resize" into "resume"
_SHORTEST_PREFIX = 3


def suggestion(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """The end of a message: a near valid spelling, or else `otherwise`, or else all of them."""
    names = list(known)
    near = nearest(word, names)
    return f"did you mean '{near}'?" if near else otherwise or f"choose from {', '.join(names)}"


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The name that is a slip or two away, or else the only one that the word begins."""
    typed, names = _folded(word), {_folded(name): name for name in known}
    allowed = 1 if len(typed) < 4 else _WRONG_LETTER if len(typed) < 6 else 2 if len(typed) < 9 else 3
    distances = {name: _distance(typed, name) for name in names if abs(len(name) - len(typed)) <= allowed}
    near = [name for name in sorted(distances, key=distances.__getitem__) if distances[name] <= allowed]
    begun = [name for name in names if name.startswith(typed) and len(typed) >= _SHORTEST_PREFIX]
    return names[near[0]] if near else names[begun[0]] if len(begun) == 1 else None


def _folded(word: str) -> str:
    return word.casefold().replace("_", "-")


def _distance(word: str, other: str) -> float:
    """Damerau and Levenshtein's, in which no letter is edited twice."""
    costs = [[float(row + column) for column in range(len(other) + 1)] for row in range(len(word) + 1)]
    for row, letter in enumerate(word, 1):
        for column, wanted in enumerate(other, 1):
            ways = [costs[row - 1][column] + 1, costs[row][column - 1] + 1]
            ways.append(costs[row - 1][column - 1] + _WRONG_LETTER * (letter != wanted))
            if min(row, column) > 1 and (word[row - 2], letter) == (wanted, other[column - 2]):
                ways.append(costs[row - 2][column - 2] + 1)
            costs[row][column] = min(ways)
    return costs[-1][-1]
