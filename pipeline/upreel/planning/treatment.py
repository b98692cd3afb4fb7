"""The treatment that the settings and the source's wear come to, and what the user is told of it."""

from dataclasses import fields
from typing import Any

from upreel.frames.shape import Shape
from upreel.methods.parameters import AUTO
from upreel.methods.table import find_method, resolve_parameters
from upreel.methods.treatment import SHARPEN_LEVELS, Treatment
from upreel.methods.wear.conditioning import conditioning_for
from upreel.methods.wear.record import DENOISE_LEVELS, Wear, to_levels
from upreel.methods.wear.verdict import KINDS, describe, far_exceeds, findings, is_noisy, kind_for_one_frame
from upreel.models.messages import describe_model, model_warnings
from upreel.picture.recipe import Recipe
from upreel.planning.model import model_for
from upreel.settings import Settings
from upreel.settings.method import Medium, method_for, sharpen_for
from upreel.settings.table import OPTIONS


def choose_treatment(settings: Settings, medium: Medium, wear: Wear | None) -> Treatment:
    """The parameters are checked and complete. What is left at `auto` follows the wear."""
    method, wear = method_for(settings, medium), wear or Wear()
    parameters = resolve_parameters(method, settings.set)
    if parameters.get("weights") == AUTO:
        parameters["weights"] = _weights_for(wear, settings.denoise)
    denoises = is_noisy(wear) if settings.denoise == AUTO else settings.denoise != "off"
    asked = {field.name: getattr(settings, field.name) for field in fields(Treatment) if field.name in OPTIONS}
    sharpen = sharpen_for(settings, medium)
    chosen: dict[str, Any] = {
        "method": method,
        "parameters": tuple(parameters.items()),
        "model": model_for(settings),
        "sharpen": sharpen,
        "usual_noise": round(wear.noise, 1) if settings.denoise != "off" and sharpen != "off" else 0.0,
        "restores_before_shrinking": (denoises or settings.sharpen in SHARPEN_LEVELS) and find_method(method).restores,
    }
    return Treatment(**asked | chosen)


def follows_wear(settings: Settings, medium: Medium) -> bool:
    """Whether `choose_treatment` looks at the wear, which takes a millisecond to measure."""
    method = method_for(settings, medium)
    return find_method(method).restores or resolve_parameters(method, settings.set).get("weights") == AUTO


def _weights_for(wear: Wear, denoise: str) -> str:
    if denoise in DENOISE_LEVELS:
        return "compressed" if denoise == "light" else "noisy"
    return kind_for_one_frame(conditioning_for(wear, denoise, deblur=False))


def treatment_notes(recipe: Recipe, settings: Settings, wear: Wear | None) -> list[str]:
    """What was found and guessed for the user. A job that is resumed has no `wear`: it does not look again."""
    treatment = recipe.treatment
    if treatment.model:
        return [describe_model(treatment.model)]
    if recipe.row.name != treatment.method:
        return []
    if recipe.row.restores:
        return _wear_notes(wear, settings, treatment) if wear else []
    if settings.denoise != AUTO:
        return []
    weights = dict(treatment.parameters).get("weights")
    guessed = weights is not None and settings.set.get("weights", AUTO) == AUTO
    others = " or ".join(kind for kind in KINDS if kind != weights)
    return [f"using the weights for {weights} sources; --set weights={others} takes others"] * guessed


def treatment_warnings(treatment: Treatment, source: Shape, wear: Wear | None) -> list[str]:
    if treatment.model:
        return model_warnings(treatment.model, source.width * source.height)
    if not (wear and find_method(treatment.method).restores and far_exceeds(treatment.denoise, wear)):
        return []
    return [
        f"--denoise {treatment.denoise} is for noise of {DENOISE_LEVELS[treatment.denoise]:.0f} levels, but "
        f"{to_levels(wear.noise):.1f} was measured, so faint detail will be lost; --denoise auto follows the noise"
    ]


def _wear_notes(wear: Wear, settings: Settings, treatment: Treatment) -> list[str]:
    """One note, which names the options that were left to what was found."""
    choices = []
    if settings.denoise == AUTO and is_noisy(wear):
        choices.append("--denoise sets how much noise is removed, and --denoise off keeps grain")
    elif settings.denoise == AUTO:
        choices.append("--denoise light smooths more")
    if settings.sharpen is None and treatment.sharpen == AUTO:
        choices.append("--sharpen sets how crisp edges are made")
    return ["; ".join([f"found {describe(wear)}", *choices])] if choices and findings(wear) else []
