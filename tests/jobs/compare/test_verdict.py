import math

import numpy as np
import pytest

from upreel.jobs.compare.results import Comparison, Score


@pytest.mark.parametrize(
    ("neural", "words"),
    [
        ([30.4, 30.6, 30.5], None),
        ([30.4, 30.6, 29.95], None),
        ([30.4, 30.6, math.inf], None),
        ([30.9, 30.6, 29.5], "lanczos beats neural on 1 of 3"),
        ([30.2, 30.6, 32.0], "neural gains from +0.20 to +2.00 dB"),
    ],
)
def test_the_verdict_says_when_samples_disagree(neural, words):
    scores = [
        Score(name, float(np.median(psnrs)), 0.9, None, 0.01, 5, psnrs)
        for name, psnrs in (("neural", neural), ("lanczos", [30.0] * 3))
    ]
    comparison = Comparison("in.mp4", None, (96, 64), (192, 128), 75, [0, 1, 2], "libx264", 2, scores, [], [], "auto")
    winner, *doubts = comparison.verdict()
    assert winner.startswith("neural scores best")
    assert [words in doubt for doubt in doubts] == ([True] if words else [])
    assert comparison.as_dict()["samples_disagree"] == bool(words)
