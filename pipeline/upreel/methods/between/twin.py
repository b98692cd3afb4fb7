"""Frame interpolation in NumPy, stage by stage."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from upreel.kernels.whole import BLOCK, PATCH
from upreel.methods.between import candidates as votes
from upreel.methods.between import overlay, search, weigh
from upreel.methods.between.candidates import CELL, KNOTS, cell_counts
from upreel.methods.between.compose import SHARPNESS, weight_places
from upreel.methods.motion.padded import halve
from upreel.methods.motion.search import PHASES

_MARGIN = 2 * search.OUTSIDE


def _squares(plane: NDArray, corners: NDArray, side: int, rim: int = 0, outside: int | None = None) -> NDArray:
    """Those at (..., down and across), with `rim` more all round. Beyond the plane is its edge, or `outside`."""
    padded = np.pad(plane, _MARGIN, "edge") if outside is None else np.pad(plane, _MARGIN, constant_values=outside)
    corners = corners.clip(-search.OUTSIDE, np.add(plane.shape, search.OUTSIDE - BLOCK)) + _MARGIN - rim
    return sliding_window_view(padded.astype(np.float64), (side + 2 * rim,) * 2)[corners[..., 0], corners[..., 1]]


def _places(shape: tuple[int, ...]) -> NDArray:
    return np.moveaxis(np.indices(search.patch_counts(shape)), 0, 2)


def _at(field: NDArray, places: NDArray) -> NDArray:
    return field[*np.moveaxis(places.clip(0, np.subtract(field.shape[:2], 1)), 2, 0)]


def _match(lumas: Sequence[NDArray], earlier: NDArray, frame: int, from_parents: bool, steps: NDArray) -> NDArray:
    places = _places(lumas[0].shape)
    own = _squares(lumas[frame], places * PATCH, PATCH)
    best, least = np.zeros_like(places), np.full(places.shape[:2], np.inf)
    if from_parents:
        corners = ((0, 0), (0, 1), (1, 0), (1, 1))
        guides = [2 * _at(earlier[frame], places // 2 + (places % 2 * 2 - 1) * corner) for corner in corners]
        trials = [*guides, 0 * places]
    else:
        trials = [_at(earlier[frame], places + near) for near in search.AROUND]
        guides = trials[1:5]

    def consider(vectors: NDArray) -> None:
        apart = sum(np.abs(vectors - guide).sum(axis=2).clip(max=search.MOST_DISAGREEMENT) for guide in guides)
        moved = _squares(lumas[1 - frame], places * PATCH + vectors, PATCH)
        cost = search.DISAGREEMENT * apart + np.abs(moved - own).sum(axis=(2, 3))
        better = cost < least
        best[better], least[better] = vectors[better], cost[better]

    for vectors in trials:
        consider(vectors)
    if not from_parents:
        consider(-_at(earlier[1 - frame], places + (best + PATCH // 2) // PATCH))
    for vectors in best + steps[:, None, None]:
        consider(vectors)
    return best


def _refine(lumas: Sequence[NDArray], frame: int, field: NDArray) -> NDArray:
    corners = _places(lumas[0].shape) * PATCH - search.RIM
    own, other = _squares(lumas[frame], corners, BLOCK, 1), _squares(lumas[1 - frame], corners + field, BLOCK, 1)
    slopes = np.array(np.gradient((own + other) / 2, axis=(2, 3)))[..., 1:-1, 1:-1]
    error = (other - own)[..., 1:-1, 1:-1]
    products = np.einsum("arcyx,brcyx,yx->rcab", slopes, slopes, search.WINDOW) + search.DAMPING * np.eye(2)
    step = -np.linalg.solve(products, np.einsum("arcyx,rcyx,yx->rca", slopes, error, search.WINDOW)[..., None])[..., 0]
    vectors = field + np.rint((step * PHASES).clip(-search.LONGEST_STEP, search.LONGEST_STEP)) / PHASES
    trust = (search.USUAL_ERROR / (search.USUAL_ERROR + (np.abs(error) * search.WINDOW).sum(axis=(2, 3)))) ** 2
    return np.dstack([(1 - 2 * frame) * vectors, trust])


def find_motion(first: NDArray, second: NDArray) -> NDArray:
    """`PairMotion.patches`, of frames that are of one shot."""
    levels = [(first, second)]
    while len(levels) < len(search.level_shapes(first.shape)):
        levels.append((halve(levels[-1][0]), halve(levels[-1][1])))
    field = np.zeros((2, 1, 1, 2), np.int64)
    for level, lumas in reversed(list(enumerate(levels))):
        for turn, steps in enumerate(search.passes_at(level, len(levels))):
            field = np.array([_match(lumas, field, frame, turn == 0, steps) for frame in range(2)])
    patches = np.array([_refine(levels[0], frame, field[frame]) for frame in range(2)])
    search.follow_out(patches, first.shape)
    return patches


def find_clear(first: NDArray, second: NDArray) -> NDArray:
    """`Overlay.clear`, without its padding."""
    rim = overlay.REACH + 2
    lumas = np.pad(np.array([first, second], np.float64), ((0, 0), (rim, rim), (rim, rim)), "edge")
    before, after = 2 * np.array(np.gradient(lumas, axis=(1, 2))).swapaxes(0, 1)[..., 1:-1, 1:-1]
    edge = (np.minimum(abs(before), abs(after)) - abs(before - after)).max(axis=0)
    edges = ((edge - overlay.SOFTEST_EDGE) / overlay.EDGE_RAMP).clip(0, 1)
    near = sliding_window_view(edges, (2 * overlay.REACH + 1,) * 2).sum(axis=(2, 3))
    same = (2 - abs(lumas[0] - lumas[1]) * 2 / overlay.MOST_DIFFERENCE).clip(0, 1)[rim - 1 : 1 - rim, rim - 1 : 1 - rim]
    covered = sliding_window_view((near / overlay.FEWEST_EDGES - 1).clip(0, 1) * same, (3, 3)).max(axis=(2, 3))
    white = ((first.astype(int) - overlay.DARKEST_WHITE) / overlay.WHITE_RAMP).clip(0, 1)
    letters = ((near / overlay.FEWEST_FOR_WHITE - 1).clip(0, 1) * same)[1:-1, 1:-1] * white
    return np.rint(overlay.CLEAR * (1 - np.maximum(covered, letters)))


def _candidates(patches: NDArray, phase: float, corner: NDArray) -> list[tuple[NDArray, NDArray]]:
    """One cell's vectors, and their votes at the knots."""
    frames, rows, columns = np.indices(patches.shape[:3]).reshape(3, -1)
    vectors, trusts = patches[..., :2].reshape(-1, 2).astype(np.float64), patches[..., 2].ravel()
    centres = np.column_stack([rows, columns]) * PATCH + (PATCH - 1) / 2 + (phase - frames[:, None]) * vectors - corner
    near = ((centres > KNOTS[0] - votes.RADIUS) & (centres < KNOTS[-1] + votes.RADIUS)).all(axis=1)
    standing = np.full((len(KNOTS),) * 2, votes.STANDING_VOTE)
    groups: list[list[tuple[NDArray, NDArray]]] = []
    for centre, vector, trust in zip(centres[near], vectors[near], trusts[near], strict=True):
        vote = trust * np.outer(*(1 - ((KNOTS - centre[:, None]) / votes.RADIUS) ** 2).clip(0) ** 2)
        distances = [abs(group[0][0] - vector).max() for group in groups]
        if not vector.any():
            standing += vote
        elif min(distances, default=np.inf) < votes.SAME_MOTION:
            groups[int(np.argmin(distances))].append((vector, vote))
        elif len(groups) + 1 < votes.MOST_CANDIDATES:
            groups.append([(vector, vote)])
    found = [(np.zeros(2), standing)]
    for group in groups:
        members, cast = map(np.array, zip(*group, strict=True))
        found.append((np.average(members, 0, cast.sum(axis=(1, 2)) + 1e-6), cast.sum(axis=0)))
    return found


def _bilinear(luma: NDArray, corner: NDArray) -> NDArray:
    whole, (down, across) = np.floor(corner).astype(int), corner % 1
    square = _squares(luma, whole, CELL + 1)
    square = square[:, :-1] + np.diff(square, axis=1) * across
    return square[:-1] + np.diff(square, axis=0) * down


def _layers(
    lumas: Sequence[NDArray], clear: NDArray, patches: NDArray, phase: float, corner: NDArray
) -> list[tuple[int, NDArray, NDArray]]:
    """One cell's, each as its frame, its shift and its weights."""

    def shown(shift: NDArray) -> NDArray:
        return _squares(clear, np.floor(corner + shift + 0.5).astype(int), CELL, outside=0) / overlay.CLEAR

    found = []
    for vector, cast in _candidates(patches, phase, corner):
        shifts = -phase * vector, (1 - phase) * vector
        error = (_bilinear(lumas[0], corner + shifts[0]) - _bilinear(lumas[1], corner + shifts[1])) ** 2
        first, second = map(shown, shifts)
        error -= (error - weigh.HIDDEN_ERROR).clip(0) * (1 - first * second)
        at_knots = cast / np.sqrt(weigh.BELLS @ error @ weigh.BELLS.T + weigh.NOISE_AROUND)
        first, second = (first + weigh.TINY) * (1 - phase), (second + weigh.TINY) * phase
        weight = weigh.TENTS.T @ at_knots @ weigh.TENTS / np.sqrt(error + weigh.NOISE_AT)
        found.append((shifts, weight, second / (first + second)))
    all_shifts, weights, seconds = map(np.array, zip(*found, strict=True))
    weights *= shown(np.zeros(2)) / weights.sum(axis=0)
    weights[0] += 1 - shown(np.zeros(2))
    kept = weights.mean(axis=(1, 2)) >= weigh.LEAST_SHARE
    weights = (weights[kept] + weigh.TINY**2) / (weights[kept] + weigh.TINY**2).sum(axis=0)
    return [
        (frame, shifts[frame], weight * (second if frame else 1 - second))
        for shifts, weight, second in zip(all_shifts[kept], weights, seconds[kept], strict=True)
        for frame in range(2)
    ]


def _cubic(places: NDArray, size: int) -> NDArray:
    """The matrix that reads a line of that size at those places."""
    taps = np.floor(places)[:, None] + np.arange(-1, 3)
    apart = abs(taps - places[:, None])
    near = (SHARPNESS + 2) * apart**3 - (SHARPNESS + 3) * apart**2 + 1
    gains = np.where(apart <= 1, near, SHARPNESS * (apart**3 - 5 * apart**2 + 8 * apart - 4))
    return np.einsum("pt,pts->ps", gains, taps.clip(0, size - 1)[..., None] == np.arange(size))


def make_plane(
    planes: Sequence[NDArray], cell: tuple[int, int], lumas: Sequence[NDArray], patches: NDArray, phase: float
) -> NDArray:
    """In floats. `lumas` were analysed, and `cell` is as for a `Composer`."""
    counts, clear = cell_counts(lumas[0].shape), find_clear(*lumas)
    made = np.zeros((*counts, *cell))
    spread = [(1 - abs(weight_places(samples)[:, None] - np.arange(CELL))).clip(0) for samples in cell]
    for index in np.ndindex(counts):
        for frame, shift, weights in _layers(lumas, clear, patches, phase, np.multiply(index, CELL)):
            starts = (index + shift / CELL) * cell
            down, across = (_cubic(starts[axis] + np.arange(cell[axis]), planes[0].shape[axis]) for axis in range(2))
            made[index] += (spread[0] @ weights @ spread[1].T) * (down @ planes[frame] @ across.T)
    return made.swapaxes(1, 2).reshape(counts[0] * cell[0], -1)[: planes[0].shape[0], : planes[0].shape[1]]
