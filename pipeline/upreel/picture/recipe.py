"""What to make of a frame, and the one place that works it out from the settings."""

from dataclasses import dataclass
from typing import Literal

from upreel.frames.formats import FrameFormat
from upreel.frames.matrices import BT709
from upreel.methods.parameters import AUTO, Value
from upreel.methods.table import METHODS, find_method, resolve_parameters
from upreel.methods.wear.record import Wear
from upreel.methods.wear.verdict import KINDS, describe, findings, kind_for_one_frame
from upreel.models.description import Model
from upreel.models.messages import describe_model, model_warnings
from upreel.picture.sizing import Shape
from upreel.settings import Settings
from upreel.settings.method import Medium, method_for
from upreel.settings.model import model_for

ChromaMode = Literal["guided", "jbi", "plain"]
Denoise = Literal["auto", "off", "light", "medium", "strong"]
Parameters = tuple[tuple[str, Value], ...]
Inset = tuple[int, int, int, int]  # left, top, width and height


@dataclass(frozen=True)
class Treatment:
    """How frames are enlarged, whatever their size. Checkpoints store it: a new field needs a default."""

    method: str
    parameters: Parameters = ()
    chroma: ChromaMode = "guided"
    denoise: Denoise = "auto"
    model: Model | None = None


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
    inset: Inset | None = None  # where the frame lies in a black target
    denoise: Denoise = "auto"
    model: Model | None = None
    matrix: int = BT709  # of YUV frames, by ITU-T H.273, for a model that wants RGB

    @property
    def reach(self) -> int:
        """How many frames before and after are read. A frame that shrinks both ways goes through Lanczos."""
        if self.model:
            return self.model.profile.frames_before
        width, height = self.inset[2:] if self.inset else (self.target.width, self.target.height)
        shrinks = width < self.source.width and height < self.source.height
        return 0 if shrinks or self.method not in METHODS else METHODS[self.method].reach


def choose_treatment(settings: Settings, medium: Medium, wear: Wear | None) -> Treatment:
    """The parameters are checked and complete. Weights left at `auto` follow the wear."""
    method = method_for(settings, medium)
    parameters = resolve_parameters(method, settings.set)
    if parameters.get("weights") == AUTO:
        parameters["weights"] = _weights_for(wear or Wear(), settings.denoise)
    return Treatment(method, tuple(parameters.items()), settings.chroma, settings.denoise, model_for(settings))


def follows_wear(settings: Settings, medium: Medium) -> bool:
    """Whether `choose_treatment` looks at the wear, which takes a millisecond to measure."""
    return resolve_parameters(method_for(settings, medium), settings.set).get("weights") == AUTO


def _weights_for(wear: Wear, denoise: Denoise) -> str:
    if denoise not in (AUTO, "off"):
        return "compressed" if denoise == "light" else "noisy"
    return kind_for_one_frame(wear.told(denoise))


def treatment_notes(treatment: Treatment, settings: Settings, wear: Wear | None) -> list[str]:
    """What was found and guessed for the user. A job that is resumed has no `wear`: it does not look again."""
    if treatment.model:
        return [describe_model(treatment.model)] + ["--denoise is ignored with --model"] * (settings.denoise != AUTO)
    ignored = ["--device is ignored: it is for --model"] * (settings.device != AUTO)
    return ignored + _method_notes(treatment, settings, wear)


def treatment_warnings(treatment: Treatment, source: Shape) -> list[str]:
    return model_warnings(treatment.model, source.width * source.height) if treatment.model else []


def _method_notes(treatment: Treatment, settings: Settings, wear: Wear | None) -> list[str]:
    weights, restores = dict(treatment.parameters).get("weights"), find_method(treatment.method).reach
    guessed = weights is not None and settings.set.get("weights", AUTO) == AUTO
    if settings.denoise != AUTO:
        return [] if restores or guessed else ["--denoise is ignored: it is for the networks, with weights=auto"]
    if restores:
        return _wear_notes(wear) if wear else []
    others = " or ".join(kind for kind in KINDS if kind != weights)
    return [f"using the weights for {weights} sources; --set weights={others} takes others"] * guessed


def _wear_notes(wear: Wear) -> list[str]:
    """A codec's artefacts are reduced at every --denoise, so for them alone the only choice is to smooth more."""
    found = findings(wear)
    if any(each.endswith("noise") for each in found):
        choice = "--denoise sets how much noise is removed, and --denoise off keeps grain"
    elif "softness" in found:
        choice = "the video is sharpened, unless you give --denoise off"
    else:
        choice = "they are reduced, and --denoise medium smooths more"
    return [f"found {describe(wear)}; {choice}"] * bool(found)


def make_recipe(
    source: FrameFormat, target: FrameFormat, treatment: Treatment, inset: Inset | None = None, matrix: int = BT709
) -> Recipe:
    method, parameters, chroma = treatment.method, treatment.parameters, treatment.chroma
    return Recipe(source, target, method, parameters, chroma, inset, treatment.denoise, treatment.model, matrix)
