"""The output's frame rate, where one is asked for."""

from fractions import Fraction

from upreel.errors import SettingsError
from upreel.media.containers import Container
from upreel.media.plan import Decisions
from upreel.settings import Settings
from upreel.settings.kinds import FASTEST_RATE, Multiple

_LARGEST_TERM = 1 << 30  # of a rate: FFmpeg's fractions have 31 bits
_FASTEST_GIF = 50  # it counts hundredths of a second, and a delay of one is taken for ten


def constant_rate(settings: Settings, source_rate: Fraction, container: Container) -> Fraction | None:
    """None if every frame keeps its time. `source_rate` is that of the deinterlaced frames."""
    if settings.fps is None:
        return None
    rate = source_rate * settings.fps.factor if isinstance(settings.fps, Multiple) else settings.fps
    if rate > FASTEST_RATE:
        rates = f"the source's {float(source_rate):.5g} frames a second is {float(rate):.5g}"
        raise SettingsError(f"fps: {settings.fps} {rates}; give a rate of at most {FASTEST_RATE}")
    if container.muxer == "gif" and rate > _FASTEST_GIF:
        raise SettingsError(f"fps: a GIF plays at most {_FASTEST_GIF} frames a second; give less, or write .webm")
    too_fine = max(rate.numerator, rate.denominator) > _LARGEST_TERM
    return rate.limit_denominator(_LARGEST_TERM // FASTEST_RATE) if too_fine else rate


def rate_notes(decisions: Decisions) -> list[str]:
    before, after = decisions.retimed_from, decisions.encoding.rate
    if before is None:
        return []
    if after == before:
        return [f"the rate is made a constant {float(after):.5g} frames a second"]
    how = "making frames along the motion" if after > before else "leaving frames out"
    return [f"{float(before):.5g} frames a second become {float(after):.5g}, by {how}"]
