import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.footage import filmed
from tests.support.guards import Guarded
from upreel.methods.sharpening import twin
from upreel.methods.sharpening.fused import FusedSharpener
from upreel.methods.steered.weights import read_network
from upreel.methods.weight_files import LATEST


@settings(max_examples=24, derandomize=True, database=None)
@given(
    st.sampled_from([("small", 2), ("large", 2), ("large", 4)]),
    st.tuples(st.integers(1, 110), st.integers(1, 24)),
    st.sampled_from([0, 5, 200]),
    st.sampled_from([8, 10, 16]),
    st.lists(st.floats(0, 1), min_size=13, max_size=13),
    st.sampled_from([0.3, 1.0]),
)
def test_the_kernel_matches_its_twin_and_keeps_to_its_plane(kind, size, noise, depth, condition, share):
    (name, factor), peak = kind, (1 << depth) - 1
    network = read_network(LATEST.path(f"sharpening/{name}"))
    source, doubled = (filmed(0, size, noise=noise, depth=depth, scale=scale)[0] for scale in (1, 2))
    target = Guarded(np.kron(source, np.ones((factor, factor), source.dtype)), 7)
    FusedSharpener(network, source.shape, factor, depth)(condition, share, source, doubled, target.plane)
    expected = twin.sharpen(network, condition, share, source, doubled, factor, depth).clip(0, peak)
    assert target.intact
    assert np.abs(target.plane - expected).max() < 0.5 + 0.3 * (1 << depth - 8)
