"""What to make of a frame."""

from dataclasses import dataclass

from upreel.frames.formats import FrameFormat
from upreel.frames.matrices import BT709
from upreel.methods.table import METHODS, Method, find_method
from upreel.methods.treatment import Treatment
from upreel.methods.weight_files import LATEST, WeightFiles

Inset = tuple[int, int, int, int]  # left, top, width and height


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to upscale a frame. Equal recipes share one upscaler.

    Source and target have the same family, depth, range and alpha. Size, subsampling and siting may differ.
    """

    source: FrameFormat
    target: FrameFormat
    treatment: Treatment
    inset: Inset | None = None  # where the frame lies in a black target
    matrix: int = BT709  # of YUV frames, by ITU-T H.273, for a model that wants RGB
    weight_files: WeightFiles = LATEST

    @property
    def row(self) -> Method:
        """The method that runs: the treatment's, or Lanczos where these sizes leave that one nothing to do."""
        asked = find_method(self.treatment.method)
        width, height = self.inset[2:] if self.inset else (self.target.width, self.target.height)
        less, more = sorted((width - self.source.width, height - self.source.height))
        if self.treatment.model:
            return asked
        if asked.restores:
            return asked if more >= 0 or self.treatment.restores_before_shrinking else METHODS["lanczos"]
        return asked if less >= 0 and more > 0 else METHODS["lanczos"]

    @property
    def reach(self) -> int:
        """How many frames before and after are read."""
        return self.treatment.model.profile.frames_before if self.treatment.model else self.row.reach
