import random
from datetime import timedelta
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from upreel.errors import SettingsError
from upreel.settings import Settings, make_settings
from upreel.settings.layers import apply_layer
from upreel.settings.table import OPTIONS, options_of


@pytest.mark.parametrize(
    ("key", "written", "meant"),
    [
        ("scale", "2x", 2),
        ("scale", " X1.5 ", 1.5),
        ("scale", "1,5", 1.5),
        ("scale", "9/4", 2.25),
        ("scale", np.float32(1.5), 1.5),
        ("height", "1080P", 1080),
        ("height", "4K", 2160),
        ("height", 720.0, 720),
        ("size", "1920 X 1080", (1920, 1080)),
        ("size", (640, 480), (640, 480)),
        ("crf", "18", 18),
        ("crf", 0, 0),
        ("bitrate", "8M", 8_000_000),
        ("bitrate", "2,5 Mbit/s", 2_500_000),
        ("bitrate", 8e6, 8_000_000),
        ("audio_bitrate", "192 KBPS", 192_000),
        ("audio", "AC-3", "ac3"),
        ("audio", False, "none"),
        ("method", "Lanczos", "lanczos"),
        ("deinterlace", False, "off"),
        ("deinterlace", "Yes", "on"),
        ("ivtc", "ON", True),
        ("field_order", "BFF", "bff"),
        ("field_order", "top", "tff"),
        ("aspect", "16 : 9", Fraction(16, 9)),
        ("aspect", "4/3", Fraction(4, 3)),
        ("aspect", 1.78, Fraction(16, 9)),
        ("aspect", "2,35:1", Fraction(47, 20)),
        ("crop", "Auto", "auto"),
        ("crop", False, "none"),
        ("crop", "crop=720:360:0:60", (720, 360, 0, 60)),
        ("crop", "w=720:h=360:x=0:y=60", (720, 360, 0, 60)),
        ("crop", "720 x 360 + 0 + 60", (720, 360, 0, 60)),
        ("crop", [720, 360], (720, 360)),
        ("start", "1:30", 90),
        ("start", "90:00", 5400),
        ("start", "01:02:03.5", Fraction(7447, 2)),
        ("start", "1m30s", 90),
        ("start", "500 ms", Fraction(1, 2)),
        ("start", 0.1, Fraction(1, 10)),
        ("start", timedelta(minutes=2), 120),
        ("frame_rate", "29.97", Fraction(30000, 1001)),
        ("frame_rate", "12.5 fps", Fraction(25, 2)),
        ("set", ["A=1", "b = x=y"], {"a": "1", "b": "x=y"}),
        ("encoder_option", {"tune": "Film", "fast": True}, {"tune": "Film", "fast": "true"}),
    ],
)
def test_values_are_read_as_people_write_them(key, written, meant):
    assert getattr(make_settings("upscale", {key: written}), key) == meant


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"scale": 9}, "1 to 8"),
        ({"scale": float("nan")}, "not a number"),
        ({"scale": "1e999999999"}, "not a number"),
        ({"scale": True}, "not a number"),
        ({"height": 10.5}, "whole number"),
        ({"bitrate": 8000}, "with its unit"),
        ({"bitrate": "fast"}, "not a bitrate"),
        ({"audio_bitrate": 192}, "like 192k"),
        ({"size": "0x10"}, "1920x1080"),
        ({"aspect": "4:0"}, "not an aspect"),
        ({"aspect": 243}, "0.1 to 10"),
        ({"crop": "0:10:0:0"}, "not a crop"),
        ({"crop": "iw:ih-60"}, "in pixels"),
        ({"start": "1,500"}, "not a time"),
        ({"start": "1:75"}, "not a time"),
        ({"start": -1}, "negative"),
        ({"duration": 0}, "longer than 0"),
        ({"method": "lanzcos"}, "did you mean 'lanczos'"),
        ({"method": "auto"}, "only for live"),
        ({"set": "sharp"}, "key=value"),
        ({"hieght": 720}, "did you mean 'height'"),
        ({"preview": True}, "setting of live"),
        ({"scale": 2, "height": 720}, "give only one"),
    ],
)
def test_a_wrong_value_is_named_with_the_way_out(values, words):
    with pytest.raises(SettingsError, match=words):
        make_settings("upscale", values)


def test_a_bitrate_and_a_crf_replace_each_other():
    by_bitrate = apply_layer(make_settings("upscale", {"crf": 20}), {"bitrate": 10**6})
    assert (by_bitrate.crf, apply_layer(by_bitrate, {"crf": 20}).bitrate) == (None, None)


def test_none_means_not_given():
    assert make_settings("upscale", {"scale": None, "method": None}) == Settings()


def test_every_default_passes_its_own_parser():
    for option in OPTIONS.values():
        if option.default is not None:
            assert option.kind.parse(option.default) == option.default == getattr(Settings(), option.name)


ANYTHING = st.recursive(
    st.text("0123456789:.,/x=-mskb ") | st.text() | st.integers() | st.floats() | st.booleans() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(options_of("upscale")), ANYTHING)
def test_any_value_is_refused_in_one_line_or_parses_to_a_fixed_point(option, value):
    try:
        parsed = make_settings("upscale", {option.name: value})
    except SettingsError as error:
        assert str(error).startswith(f"{option.spelling}: ")
        assert "\n" not in str(error)
    else:
        again = option.kind.parse(getattr(parsed, option.name))
        assert again == getattr(parsed, option.name)


@pytest.mark.parametrize(
    ("name", "sample"), [("crop", "crop=720:360:0:60"), ("crop", "64x48+2+2"), ("aspect", "1.85:1")]
)
def test_mistyped_shapes_are_refused_or_make_sense(name, sample):
    rng, accepted = random.Random(1), 0
    for _ in range(1000):
        letters = list(sample)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(letters))
            letters[at : at + rng.randrange(2)] = rng.choices("0019:x/+-.,= \n\u0663\u00b2", k=rng.randrange(3))
        try:
            value = getattr(make_settings("upscale", {name: "".join(letters)}), name)
        except SettingsError as error:
            assert "\n" not in str(error)
        else:
            accepted += 1
            assert OPTIONS[name].kind.parse(value) == value
            assert 0.1 <= float(value) <= 10 if name == "aspect" else min(value[:2]) > 0 and len(value) in (2, 4)
    assert accepted > 20
