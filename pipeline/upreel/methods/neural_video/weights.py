"""The restorer's networks, which open gates to the neighbouring frames.

    output = sample + linear taps * (samples around - sample) + residual + sum of gate * (neighbour - centre frame)

A gate is the square of a number clamped to 0..1.
"""

from upreel.methods.steered.weights import SteeredNetwork, read_network
from upreel.methods.weight_files import LATEST, WeightFiles

RESIDUALS = GATES = 4


def load_gated_network(part: str, files: WeightFiles = LATEST) -> SteeredNetwork:
    return read_network(files.path(f"neural_video/{part}"), GATES)
