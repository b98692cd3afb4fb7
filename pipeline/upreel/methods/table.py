"""The table of methods. A new method is one module (see `plane`) and one row here. Imports no numba."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol

from upreel.errors import SettingsError
from upreel.methods.parameters import AUTO, Parameter, Value
from upreel.methods.weight_files import LATEST, WeightFiles, latest_digests
from upreel.spelling import suggestion

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from upreel.frames.plane import Frame, Geometry, Plane, PlaneScaler
    from upreel.methods.treatment import Treatment
    from upreel.methods.wear.record import Wear

Ability = Literal["denoising", "sharpening"]  # an option that needs one says so in its own table


class FrameRestorer(Protocol):
    """What the `build_restorer` of a method's module makes. Frames are luma, then U and V if they have them."""

    restored: list["NDArray"]  # the last frame at its own size: luma, as a guide for colour, then U and V

    def __call__(self, frame: "Frame", neighbours: Sequence["Frame | None"], target: "Plane") -> "Wear":
        """Fills `target` with luma, and returns the wear that it measured."""


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    module: str  # under upreel.methods
    cost: float  # roughly, in L: libswscale's time for the same plane with Lanczos, at 2x with AVX-512
    parameters: tuple[Parameter, ...] = ()
    fixed: Mapping[str, Value] = field(default_factory=dict)  # keywords that tell rows of one module apart
    rgb: Literal["luma", "channels", "joint"] = "luma"  # for R, G, B: follow luma; each alone; or `build_joint`
    tolerance: float = 0.6  # how far the kernel may lie from its twin, in 8-bit levels, rounding included
    scratch: int = 12  # bytes of buffers per output pixel, roughly, at 2x
    outliers: float = 0.0  # the share of pixels that may lie further, where rounding can tip a decision
    worst: float = 255.0  # how far even those may lie
    weights: Callable[["Treatment"], Sequence[str]] | None = None  # the names of those that a treatment may read
    reach: int = 0  # how many frames before and after it reads
    restores: bool = False  # it takes whole frames and the treatment, at any scale: see FrameRestorer
    abilities: tuple[Ability, ...] = ()


_KEYS_A = Parameter("a", -0.5, "the cubic's slope at 1; more negative is sharper, and rings more", (-2, 0))
_WARP = Parameter("k", 1.0, "how far positions are warped toward the flatter side of an edge", (0, 4))
_STENCIL = (
    Parameter("psf", 0.25, "the blur that the source is taken to have, in input pixels; more is sharper", (0, 0.7)),
    Parameter("passes", 2, "rounds that correct the result against the source", (0, 8)),
    Parameter("along", 1.5, "the spread of a basis function along the contour, in input pixels", (0.5, 2)),
    Parameter("across", 0.9, "its spread across the contour", (0.4, 1.2)),
)
_DIFFUSION = (
    Parameter("steps", AUTO, "steps of diffusion; auto follows the scale", (0, 200), kind=int),
    Parameter("dt", AUTO, "the length of a step; auto is at most 0.1", (0, 0.25), kind=float),
    Parameter(
        "k", AUTO, "the gradient, in 8-bit levels per pixel, at which sharpening sets in", (0.1, 255), kind=float
    ),
    Parameter("c2", 0.2, "how strongly edges are smoothed along their length", (0, 1)),
    Parameter("blur_radius", AUTO, "of the Gaussian that finds an edge's middle, in output pixels", (0, 16), kind=int),
    Parameter("blur_sigma", 10.0, "that Gaussian's standard deviation", (0.1, 100)),
    Parameter("model", "improved", "the paper's diffusion, or the older one", choices=("improved", "alvarez-mazorra")),
    Parameter("mca", True, "whether texture is set aside first, by morphological component analysis"),
    Parameter("rounds", 3, "rounds of that analysis", (2, 500)),
)


def _is_wavelet(name: str) -> bool:
    import pywt

    return name in pywt.wavelist(kind="discrete") and name != "dmey"  # whose filters do not keep a flat field flat


_NEURAL = (
    Parameter(
        "weights",
        AUTO,
        "the input they were trained on; auto follows the measured wear",
        choices=(AUTO, "clean", "compressed", "noisy"),
    ),
    Parameter("precision", AUTO, "auto uses integers on processors that multiply bytes", choices=(AUTO, "float")),
)


def _neural_weights(treatment: "Treatment") -> list[str]:
    """Doublings after the first take the clean ones."""
    network, kind = METHODS[treatment.method].fixed["network"], dict(treatment.parameters)["weights"]
    return [f"neural/{network}-{kind}", f"neural/{network}-clean"]


def _neural_video_weights(treatment: "Treatment") -> list[str]:
    parts = ("luma-clean", "luma-compressed", "luma-noisy", "colour")
    after = (
        ["neural/fast-clean"]
        if treatment.sharpen == "off"
        else ["wear/softness", "sharpening/small", "sharpening/large"]
    )
    return [*(f"neural_video/{part}" for part in parts), "wear/meter", *after]


_ROWS = (
    Method("nearest", "repeats pixels; for pixel art", "linear", 0.4, fixed={"shape": "nearest"}, rgb="channels"),
    Method(
        "bilinear", "straight lines between pixels; soft", "linear", 0.5, fixed={"shape": "bilinear"}, rgb="channels"
    ),
    Method("bicubic", "Keys' cubic convolution", "linear", 0.8, (_KEYS_A,), {"shape": "bicubic"}, rgb="channels"),
    Method("spline", "interpolating cubic B-spline", "linear", 2.5, fixed={"shape": "spline"}, rgb="channels"),
    Method("lanczos", "windowed sinc with three lobes", "linear", 1.1, fixed={"shape": "lanczos"}, rgb="channels"),
    Method(
        "adaptive",
        "bilinear in smooth regions, bicubic in the others",
        "adaptive",
        0.8,
        (Parameter("threshold", 8.0, "the second difference, in 8-bit levels, at which a tile is rough", (0, 512)),),
        rgb="channels",
    ),
    Method("wadi", "bicubic at positions warped away from edges", "wadi", 1.2, (_WARP,)),
    Method(
        "local-bicubic",
        "warped bicubic that trusts samples less beside steep changes",
        "local_bicubic",
        3.5,
        (_WARP, Parameter("alpha", 0.01, "how much a step of one 8-bit level weakens its sample", (0, 1))),
    ),
    Method(
        "nedi",
        "new edge-directed interpolation; smooth diagonals, soft texture",
        "nedi",
        25,
        (
            Parameter("threshold", 8.0, "the variance, in 8-bit levels, up to which neighbours are averaged", (0, 1e4)),
            Parameter("ridge", 1.0, "the noise variance that pulls the fitted weights toward a quarter", (0.1, 1e4)),
        ),
        outliers=0.005,
    ),
    Method(
        "jbi",
        "joint bilateral interpolation; crisp edges without ringing",
        "jbi",
        5.4,
        (
            _WARP,
            Parameter("sigma_d", 0.88, "the spatial Gaussian, in input pixels", (0.3, 10)),
            Parameter(
                "sigma_r",
                AUTO,
                "the range Gaussian, in 8-bit levels; auto follows each window",
                (0.5, 1000),
                kind=float,
            ),
            Parameter("spread", 0.5, "sigma_r over the window's standard deviation, when that is auto", (0.1, 10)),
        ),
        rgb="joint",
        tolerance=0.75,
    ),
    Method("stencil", "contour stencils; sharp, with smooth contours", "stencil", 12, _STENCIL),
    Method(
        "diffusion",
        "contour stencils, then narrower edges by bidirectional diffusion",
        "diffusion",
        132,
        _STENCIL + _DIFFUSION,
        scratch=56,
        outliers=0.005,
    ),
    Method(
        "wavelet",
        "inverse wavelet transform, with details guessed by Bezier surfaces",
        "wavelet",
        4.5,
        (
            Parameter("wavelet", "bior4.4", "a discrete wavelet of PyWavelets, such as db2 or sym4", check=_is_wavelet),
            Parameter("gain", 0.1, "the strength of the guessed details; 1 is the paper", (0, 2)),
        ),
        tolerance=1.0,  # the kernel leaves out its faintest taps
        rgb="channels",
    ),
    # Where a rounded activation or the plane between two passes tips the other way, the next pass amplifies it.
    Method(
        "neural",
        "a tiny network; the fast choice, and the default for images",
        "neural",
        7.0,
        _NEURAL,
        {"network": "fast"},
        weights=_neural_weights,
        abilities=("denoising",),
        outliers=0.02,
        worst=4,
    ),
    Method(
        "neural-best",
        "a wider network; a little better still",
        "neural",
        30,
        _NEURAL,
        {"network": "best"},
        weights=_neural_weights,
        abilities=("denoising",),
        outliers=0.02,
        worst=4,
    ),
    Method(
        "neural-video",
        "a network that reads neighbouring frames, removes noise and artefacts, and sharpens",
        "neural_video",
        43,
        scratch=16,
        outliers=0.02,
        worst=4,
        weights=_neural_video_weights,
        reach=2,
        restores=True,
        abilities=("denoising", "sharpening"),
    ),
)

METHODS: dict[str, Method] = {row.name: row for row in _ROWS}
MODEL = Method("model", "the user's own network", "", 0)  # not listed: `--model` chooses it, and `models` describes it
FARTHEST_REACH = max(row.reach for row in _ROWS)


def find_method(name: str) -> Method:
    if isinstance(name, str) and name in METHODS:
        return METHODS[name]
    if name == MODEL.name:
        return MODEL
    raise SettingsError(f"there is no method {name!r}; {suggestion(str(name), METHODS)}")


def resolve_parameters(name: str, given: Mapping[str, object] | None = None) -> dict[str, Value]:
    """Every parameter of a method: the given ones, checked and converted from text, and defaults for the rest."""
    if name == MODEL.name:  # only the file knows its parameters, and loading it checks them
        return {key: str(value) for key, value in (given or {}).items()}
    known = {parameter.name: parameter for parameter in find_method(name).parameters}
    values = {key: parameter.default for key, parameter in known.items()}
    for key, value in (given or {}).items():
        if key not in known:
            raise SettingsError(f"method {name} has no parameter {key!r}; it has {', '.join(known) or 'none'}")
        try:
            values[key] = known[key].parse(value)
        except (ValueError, OverflowError):
            raise SettingsError(f"{key}={value} does not suit method {name}; give {known[key].accepts}") from None
    return values


def weight_digests(treatment: "Treatment") -> dict[str, str]:
    """By name, of the weights that a job with this treatment would read if it began now."""
    names_for = find_method(treatment.method).weights
    return latest_digests(names_for(treatment)) if names_for else {}


def _load(name: str, function: str, parameters: Mapping[str, object] | None) -> tuple[Any, dict[str, Value]]:
    """A function of the method's module, and the keywords to call it with."""
    method = find_method(name)
    keywords = {**resolve_parameters(name, parameters), **method.fixed}
    return getattr(importlib.import_module(f"upreel.methods.{method.module}"), function), keywords


def build(
    name: str, geometry: "Geometry", parameters: Mapping[str, object] | None = None, files: WeightFiles = LATEST
) -> "PlaneScaler":
    """The fast kernel of a method that enlarges one plane, for a geometry that shrinks on neither axis."""
    function, keywords = _load(name, "build", parameters)
    return function(geometry, **keywords, **({"files": files} if find_method(name).weights else {}))


def build_restorer(
    treatment: "Treatment", geometry: "Geometry", subsampling: tuple[int, int] | None, files: WeightFiles = LATEST
) -> FrameRestorer:
    """Of a method whose row says that it restores. `subsampling` is that of U and V, if frames have them."""
    function, keywords = _load(treatment.method, "build_restorer", dict(treatment.parameters))
    return function(geometry, treatment, subsampling, files, **keywords)


def build_joint(name: str, geometry: "Geometry", parameters: Mapping[str, object] | None = None) -> Any:
    """The kernel that takes R, G and B planes together, of a method whose row says "joint"."""
    function, keywords = _load(name, "build_joint", parameters)
    return function(geometry, **keywords)


def reference(
    name: str, source: "Plane", geometry: "Geometry", parameters: Mapping[str, object] | None = None
) -> "NDArray":
    """What the method's NumPy twin makes of `source`: floats, neither rounded nor clamped."""
    function, keywords = _load(name, "reference", parameters)
    return function(source, geometry, **keywords)
