"""What is known of a model. Checkpoints store these records: a new field needs a default."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Literal

Device = Literal["auto", "cpu", "cuda", "directml", "coreml"]


@dataclass(frozen=True)
class Port:
    """An input or output that holds images."""

    name: str
    axes: str  # in its order, of n (batch), t (frames), c (channels), h and w; without t, frames are stacked in c
    dtype: str
    frames: int = 1
    black: float = 0.0
    white: float = 1.0


@dataclass(frozen=True)
class Signature:
    """How a model is called."""

    input: Port
    output: Port
    channels: int  # of one frame: 1 for luma, 3 for RGB
    batch: int = 1
    constants: tuple[tuple[str, float], ...] = ()  # for its other inputs, by name


@dataclass(frozen=True)
class Side:
    """The lengths that one side of the input may have: `least`, and from there in steps. Without a step it is fixed."""

    least: int
    step: int = 0

    def fitting(self, length: int) -> int:
        """The shortest that holds `length`, or else the fixed one."""
        return self.least + (max(0, -(-(length - self.least) // self.step)) * self.step if self.step else 0)


@dataclass(frozen=True)
class Sizes:
    height: Side
    width: Side
    scale: int
    loss: int = 0  # output pixels that a side lacks, as after unpadded convolutions; transposed ones may add some

    @property
    def trim(self) -> int:
        """The part of the loss that is at the top, or at the left."""
        return self.loss // 2

    @property
    def padding(self) -> int:
        """The input pixels at each edge that make up for the loss."""
        return max(0, -(-self.loss // (2 * self.scale)))

    def output_shape(self, height: int, width: int) -> tuple[int, int]:
        return height * self.scale - self.loss, width * self.scale - self.loss

    def fitting(self, height: int, width: int) -> tuple[int, int]:
        return self.height.fitting(height), self.width.fitting(width)


@dataclass(frozen=True)
class Profile:
    """All that running a model has shown."""

    signature: Signature
    sizes: Sizes
    overlap: int  # how far around an input pixel the output depends on it, in input pixels
    is_global: bool  # it also depends a little on all the rest, as with attention or normalisation
    pixel_bytes: int  # the memory that a run takes for each pixel of the largest tile
    tile_pixels: int  # the most in one run
    faithful: bool = True  # its output looks like its input
    quadratic: bool = False  # its memory grows with the square of the area, as with full attention

    @property
    def frames_before(self) -> int:
        """The frame that is upscaled is the middle one, or the later of the two in the middle."""
        return self.signature.input.frames // 2


@dataclass(frozen=True)
class Placement:
    """Where a model is and runs. A resumed job, and each machine of a cluster, has its own."""

    path: str
    device: Device
    threads: int
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Model:
    digest: str
    profile: Profile
    placement: Placement

    @property
    def name(self) -> str:
        return PurePath(self.placement.path).name
