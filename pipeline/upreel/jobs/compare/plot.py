"""Quality against speed, as SVG."""

import math
from html import escape

from upreel.jobs.compare.results import BASELINE, Comparison, three_digits

_WIDTH, _HEIGHT = 960, 440
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 940, 16, 388  # of the plotting area
_LETTER, _LINE = 7.2, 14  # the room that a label takes

Point = tuple[float, float]
Room = tuple[float, float, float]  # left, right, and the middle height


def draw_plot(comparison: Comparison) -> str:
    """A method whose gain is infinite, as on a blank image, is left out."""
    values = {
        score.method: (math.log10(1000 * score.frame_seconds), comparison.gain(score))
        for score in comparison.scores
        if math.isfinite(comparison.gain(score))
    }
    times, gains = zip(*values.values(), strict=True)
    margin = 0.08 * (max(gains) - min(gains)) + 0.05
    fastest, slowest, worst, best = min(times) - 0.25, max(times) + 0.25, min(gains) - margin, max(gains) + margin

    def place(time: float, gain: float) -> Point:
        across, up = (time - fastest) / (slowest - fastest), (gain - worst) / (best - worst)
        return round(_LEFT + across * (_RIGHT - _LEFT), 1), round(_BOTTOM - up * (_BOTTOM - _TOP), 1)

    parts = []
    for tick in _round_numbers(10**fastest, 10**slowest):
        x, _ = place(math.log10(tick), 0)
        parts += [_line((x, _TOP), (x, _BOTTOM), "grid"), _text((x, _BOTTOM + 14), f"{tick:g}", "middle")]
    step = _round_numbers((best - worst) / 8, best - worst)[0]
    for index in range(math.ceil(worst / step), math.floor(best / step) + 1):
        _, y = place(0, index * step)
        parts += [_line((_LEFT, y), (_RIGHT, y), "grid" if index else "zero")]
        parts += [_text((_LEFT - 8, y), f"{index * step:+g}" if index else "0", "end")]
    parts += [_text(((_LEFT + _RIGHT) / 2, _HEIGHT - 14), "milliseconds a frame on one core; faster is left", "middle")]
    parts += [f'<g transform="rotate(-90)">{_text((-(_TOP + _BOTTOM) / 2, 12), f"dB over {BASELINE}", "middle")}</g>']

    points = {name: place(*value) for name, value in values.items()}
    taken: list[Room] = [(x - 5, x + 5, y) for x, y in points.values()]
    for name, (x, y) in points.items():
        left, right, middle = _free_room(name, (x, y), taken)
        hint = f"{escape(name)}: {values[name][1]:+.2f} dB, {three_digits(10 ** values[name][0])} ms"
        leader = _line((x, y), (left if left > x else right, middle), "leader") if middle != y else ""
        dot = f'<circle cx="{x}" cy="{y}" r="5"><title>{hint}</title></circle>'
        parts += [f'<g class="point" data-name="{escape(name)}">{leader}{dot}{_text((left + 2, middle), name)}</g>']
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="Quality against speed">{"".join(parts)}</svg>'


def _round_numbers(least: float, most: float) -> list[float]:
    """Those of ..., 0.5, 1, 2, 5, 10, ... in the range."""
    powers = range(math.floor(math.log10(least)), math.ceil(math.log10(most)) + 1)
    return [number for power in powers for digit in (1, 2, 5) if least <= (number := digit * 10.0**power) <= most]


def _free_room(label: str, point: Point, taken: list[Room]) -> Room:
    """The nearest place beside a point where its label covers nothing. It is added to `taken`."""
    (x, y), width = point, len(label) * _LETTER + 4
    shifts = sorted(range(-8 * _LINE, 8 * _LINE + 1, _LINE // 2), key=abs)
    choices = [(left, left + width, y + shift) for shift in shifts for left in (x + 8, x - 8 - width)]
    inside = [room for room in choices if room[0] >= _LEFT and room[1] <= _WIDTH and _TOP <= room[2] <= _BOTTOM]
    free = (room for room in inside if not any(_overlap(room, other) for other in taken))
    taken.append(next(free, choices[0]))
    return taken[-1]


def _overlap(one: Room, other: Room) -> bool:
    return one[0] < other[1] and other[0] < one[1] and abs(one[2] - other[2]) < _LINE


def _line(start: Point, end: Point, kind: str) -> str:
    return f'<path class="{kind}" d="M{start[0]:g} {start[1]:g}L{end[0]:g} {end[1]:g}"/>'


def _text(at: Point, words: str, anchor: str = "start") -> str:
    return f'<text x="{at[0]:g}" y="{at[1]:g}" text-anchor="{anchor}">{escape(words)}</text>'
