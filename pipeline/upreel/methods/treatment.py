"""What is asked of a method."""

from dataclasses import dataclass
from typing import Literal

from upreel.methods.parameters import Value
from upreel.models.description import Model

ChromaMode = Literal["guided", "jbi", "plain"]
Denoise = Literal["auto", "off", "light", "medium", "strong"]
Sharpen = Literal["auto", "off", "light", "medium", "strong"]
Parameters = tuple[tuple[str, Value], ...]

SHARPEN_LEVELS = "light", "medium", "strong"  # those that act on any source


@dataclass(frozen=True)
class Treatment:
    """How frames are enlarged, whatever their size. A field that has an option's name gets that option's value.

    Checkpoints store it, so a new field needs a default: what was done before the field existed.
    """

    method: str
    parameters: Parameters = ()
    chroma: ChromaMode = "guided"
    denoise: Denoise = "auto"
    model: Model | None = None
    restores_before_shrinking: bool = False  # or else a frame that shrinks both ways goes through Lanczos alone
    sharpen: Sharpen = "off"
    usual_noise: float = 0.0  # the source's, for the sharpener: a frame's own reading wavers, and strength would pump

    @property
    def deblurs(self) -> bool:
        """Whether the restorer undoes the blur that was measured, which would coarsen grain that is kept."""
        return self.denoise != "off"
