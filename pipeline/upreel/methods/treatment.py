"""What is asked of a method."""

from dataclasses import dataclass
from typing import Literal

from upreel.methods.parameters import Value
from upreel.models.description import Model

ChromaMode = Literal["guided", "jbi", "plain"]
Denoise = Literal["auto", "off", "light", "medium", "strong"]
Sharpen = Literal["auto", "off", "light", "medium", "strong"]
Parameters = tuple[tuple[str, Value], ...]

SHARPEN_LEVELS = {"light": 0.15, "medium": 0.3, "strong": 0.6}  # the sharpener's strength at 2x, from 0 to 1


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

    @property
    def deblurs(self) -> bool:
        """Whether the restorer undoes the blur that was measured, which would coarsen grain that is kept."""
        return self.denoise != "off"
