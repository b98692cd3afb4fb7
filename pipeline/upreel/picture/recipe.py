"""What to make of a frame, and the one place that works it out from the settings."""

from dataclasses import dataclass
from typing import Literal

from upreel.frames.formats import FrameFormat
from upreel.methods.parameters import AUTO, Value
from upreel.methods.table import resolve_parameters
from upreel.settings import Settings
from upreel.settings.method import Medium, method_for

ChromaMode = Literal["guided", "jbi", "plain"]
Parameters = tuple[tuple[str, Value], ...]
Window = tuple[int, int, int, int]  # left, top, width and height


@dataclass(frozen=True)
class Treatment:
    """How frames are enlarged, whatever their size. Checkpoints store it: a new field needs a default."""

    method: str
    parameters: Parameters = ()
    chroma: ChromaMode = "guided"


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to upscale a frame. Equal recipes share one upscaler.

    Source and target have the same family, depth, range and alpha. Size, subsampling and siting may differ.
    """

    source: FrameFormat
    target: FrameFormat
    method: str
    parameters: Parameters = ()
    chroma: ChromaMode = "guided"
    window: Window | None = None  # where the frame lies in a black target


def choose_treatment(settings: Settings, medium: Medium, lossless: bool) -> Treatment:
    """The parameters are checked and complete. Weights left at `auto` are chosen by how the source was stored."""
    method = method_for(settings, medium)
    parameters = resolve_parameters(method, settings.set)
    if parameters.get("weights") == AUTO:
        parameters["weights"] = "clean" if lossless else "compressed"
    return Treatment(method, tuple(parameters.items()), settings.chroma)


def treatment_notes(treatment: Treatment, settings: Settings) -> list[str]:
    """What was guessed for the user."""
    chosen = dict(treatment.parameters).get("weights")
    if chosen is None or settings.set.get("weights", AUTO) != AUTO:
        return []
    other = "compressed" if chosen == "clean" else "clean"
    return [f"using the weights for {chosen} sources; --set weights={other} takes the others"]


def make_recipe(source: FrameFormat, target: FrameFormat, treatment: Treatment, window: Window | None = None) -> Recipe:
    return Recipe(source, target, treatment.method, treatment.parameters, treatment.chroma, window)
