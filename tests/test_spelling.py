import random

import pytest

from upreel.cli.main import run
from upreel.settings.table import options_of
from upreel.spelling import nearest

NAMES = [option.spelling for option in options_of("upscale")]


@pytest.mark.parametrize(
    "word", ["speed", "output", "resolution", "quality", "gpu", "tune", "threads", "force", "x" * 999]
)
def test_nothing_far_is_suggested(word):
    assert nearest(word, NAMES) is None


def test_any_one_slip_finds_its_name():
    rng = random.Random(0)
    for name in filter(lambda name: len(name) > 4, NAMES):
        at = rng.randrange(len(name) - 1)
        head, one, two, tail = name[:at], name[at], name[at + 1], name[at + 2 :]
        for middle in (two + one, two, one + one + two, "q" + two):
            assert nearest((head + middle + tail).upper(), NAMES) == name


@pytest.mark.parametrize(
    ("arguments", "ending"),
    [
        ("upscale a --widht=9", "did you mean '--width'?"),
        ("upscale a --deint on", "did you mean '--deinterlace'?"),
        ("upscale a -crf 20", "did you mean '--crf'?"),
        ("upscale a -height 20", "did you mean '--height'?"),
        ("upscale a --threads 2", "see 'upreel upscale --help'"),
        ("upscale a --preview", "it belongs to `upreel live`"),
        ("upscale -i a", "IN... [OUT]"),
        ("--verison", "did you mean '--version'?"),
        ("methods --list", "see 'upreel methods --help'"),
    ],
)
def test_an_unknown_option(arguments, ending, capsys):
    assert run(arguments.split()) == 2
    assert capsys.readouterr().err.endswith(f"{ending}\n")
