"""What a measured wear comes to: the weights that suit it, and a few words for the user."""

from upreel.methods.wear.record import DENOISE_LEVELS, Wear, from_levels, to_levels

KINDS = ("clean", "compressed", "noisy")
NOISY = from_levels(2.3)
COMPRESSED = from_levels(0.9)
SOFT = 0.45  # pixels of blur


def kind_of(wear: Wear) -> str:
    """Each kind has its own weights: a small network does better on one than on all."""
    if wear.noise > NOISY or wear.blur_across > SOFT:
        return "noisy"
    return "compressed" if wear.error > COMPRESSED else "clean"


def _noise_stands_out(wear: Wear, least: float) -> bool:
    """In one frame, a harsh codec's ringing looks a little like noise."""
    return to_levels(wear.noise) > max(least, 0.4 * to_levels(wear.error))


def kind_for_one_frame(wear: Wear) -> str:
    """For `neural`, which is not conditioned on the wear. Alone, a frame's fine texture can pass for a light codec."""
    if _noise_stands_out(wear, 2.0):
        return "noisy"
    return "compressed" if wear.error > from_levels(1.35) else "clean"


def is_noisy(wear: Wear) -> bool:
    """Of a wear that was measured on single frames."""
    return _noise_stands_out(wear, 1.3)


def far_exceeds(denoise: str, wear: Wear) -> bool:
    """Of a wear that was measured on single frames, which may miss light noise altogether."""
    return DENOISE_LEVELS.get(denoise, 0) > 2.5 * max(to_levels(wear.noise), 1)


def findings(wear: Wear) -> list[str]:
    """Of a wear that was measured on single frames."""
    level = min(DENOISE_LEVELS, key=lambda name: abs(from_levels(DENOISE_LEVELS[name]) - wear.noise))
    found = [f"{level} noise"] * is_noisy(wear)
    beyond_noise = not found or to_levels(wear.error) > 1.4 * to_levels(wear.noise)
    found += ["a codec's artefacts"] * (kind_for_one_frame(wear) != "clean" and beyond_noise)
    return found + ["softness"] * (max(wear.blur_across, wear.blur_down) > SOFT)


def describe(wear: Wear) -> str:
    found = findings(wear)
    return " and ".join(filter(None, [", ".join(found[:-1]), *found[-1:]])) or "no wear to speak of"
