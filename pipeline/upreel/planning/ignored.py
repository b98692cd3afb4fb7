"""The one check for options that have no effect.

The table of options says what each needs. A job says which needs it does not meet, and why.
"""

from collections.abc import Mapping

from upreel.methods.parameters import AUTO
from upreel.methods.table import METHODS, find_method
from upreel.notes import IgnoredOption
from upreel.picture.recipe import Recipe
from upreel.settings import Settings
from upreel.settings.table import OPTIONS, Need

Unmet = Mapping[Need, str]

UNMET_BY_IMAGES: Unmet = {"video": "it is for video"}
_LOSES_NOTHING: tuple[Need, ...] = ("crf", "preset", "bitrate", "lossy-audio")  # one set of these serves many codecs


def ignored_options(settings: Settings, unmet: Unmet) -> tuple[list[str], list[str]]:
    """The notes and the warnings: one for each option that differs from its default, and lacks what it needs.

    A method that cannot sharpen does just what --sharpen off asks for.
    """
    unmet, untouched = {**_unmet_by_settings(settings), **unmet}, Settings()
    notes, warnings = list[str](), list[str]()
    for option in OPTIONS.values():
        value, need = getattr(settings, option.name), next((need for need in option.needs if need in unmet), None)
        if need and value != getattr(untouched, option.name) and (need, value) != ("sharpening", "off"):
            message = IgnoredOption(f"--{'no-' * (value is False)}{option.spelling} is ignored: {unmet[need]}")
            (notes if need in _LOSES_NOTHING else warnings).append(message)
    return notes, warnings


def said_of_images(settings: Settings) -> set[str]:
    """The warnings that these settings bring for an image, and not for a video."""
    return set(ignored_options(settings, UNMET_BY_IMAGES)[1]) - set(ignored_options(settings, {})[1])


def unmet_by_picture(recipe: Recipe, settings: Settings) -> Unmet:
    """What other methods can do, and the one that runs cannot."""
    asked, row = recipe.treatment.method, recipe.row
    if find_method(asked).restores:  # it runs at any size if it is asked to, and Lanczos is how it does nothing
        row = find_method(asked)
    unmet: dict[Need, str] = {}
    for ability in {ability for other in METHODS.values() for ability in other.abilities} - set(row.abilities):
        able = [other for other in METHODS.values() if ability in other.abilities]
        if asked in (other.name for other in able):
            restorers = " or ".join(other.name for other in able if other.restores)
            way_out = f"; --method {restorers} works at any size" * bool(restorers)
            unmet[ability] = f"{asked} is not used at this size{way_out}"
        else:
            unmet[ability] = f"it is for --method {' or '.join(other.name for other in able)}"
    if settings.set.get("weights", AUTO) != AUTO:
        unmet.setdefault("denoising", "it only chooses this method's weights, and --set names them")
    return unmet


def _unmet_by_settings(settings: Settings) -> Unmet:
    unmet: dict[Need, str] = {}
    if settings.model is None:
        unmet["model"] = "it is for --model"
    if not settings.preview:
        unmet["preview"] = "it is for --preview"
    return unmet
