"""PyAV's rational numbers as Python's."""

from fractions import Fraction


def rational(value: object) -> Fraction:
    """PyAV 18's Fraction or None and PyAV 19's AVRational alike; zero if unset."""
    return Fraction(value.numerator, value.denominator) if value else Fraction(0)  # type: ignore[attr-defined]
