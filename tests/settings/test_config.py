import codecs

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from upreel.errors import SettingsError
from upreel.settings import Settings, make_settings
from upreel.settings.document import read_document

CLEAN = (
    "# caf\u00e9\nmethod: bicubic\nset:\n  a: -0.75\nheight: 1080\ndeinterlace: off\nstart: 1:30\npix-fmt: yuv420p\n"
)
MEANT = Settings(method="bicubic", set={"a": "-0.75"}, height=1080, deinterlace="off", start=90, pix_fmt="yuv420p")


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "settings.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "old mac": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "underscores": CLEAN.replace("pix-fmt", "pix_fmt"),
    "pasted from a page": CLEAN.replace(" ", "\xa0").replace("bicubic", "\u201cbicubic\u201d"),
    "trailing tabs": CLEAN.replace("\n", "\t\n\t\n"),
    "in a Markdown fence": f"```yaml\n{CLEAN}```\n",
    "document marks": f"---\n{CLEAN}...\n",
    "under defaults": "version: 1\ndefaults:\n" + "".join(f"  {line}\n" for line in CLEAN.splitlines()),
    "merged": CLEAN.replace("height: 1080", "<<: {height: 1080p, start: 5}"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_settings(save, form):
    assert make_settings("upscale", {"config": save(SAVED[form])}) == MEANT


def test_a_flag_beats_the_file_which_beats_the_default(save):
    config = save("height: 1080\ncrf: 20\noverwrite: yes\nencoder-option: {tune: film, g: 50}\n")
    flags = {"config": config, "scale": 3, "overwrite": False, "encoder_option": "g=10"}
    assert make_settings("upscale", flags) == Settings(scale=3, crf=20, encoder_option={"tune": "film", "g": "10"})


def test_another_method_drops_the_parameters_of_the_files_method(save):
    assert make_settings("upscale", {"config": save(CLEAN), "method": "lanczos"}).set == {}


def test_backslashes_in_double_quotes_are_separators_but_json_escapes_still_work(save):
    text = r'["tapes\new\*.avi", "C:\Users\x264", "caf\u00e9\\a", a\b]'
    assert read_document(save(text)).plain() == [
        r"tapes\new\*.avi",
        r"C:\Users\x264",
        "caf\u00e9\\a",
        r"a\b",
    ]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("crf: 18\nmethd: jbi\n", "line 2: .*did you mean 'method'"),
        ("crf: 18\nscale: 2\nCRF: 19\n", "line 3: 'CRF' is repeated .first on line 1"),
        ("scale: 2\ncrf: 18\nheight: 720\n", "line 3: .*give only one"),
        ("crf: high\n", "line 1: crf: 'high' is not a number"),
        ("crf:\n", "line 1: crf: has no value"),
        ("crf:18\n", "a colon needs a space"),
        ("set:\n\ta: 1\n", "line 2: indented with a tab"),
        (b"crf: 18\n# caf\xe9\n", "line 2: .*legacy encoding.*UTF-8"),
        ("crf: 18\npreset: \x07\n", "line 2: .*control characters"),
        ("crf: 18\npreset: 'slow\n\n", "line 2: a quote is not closed"),
        ("crf: 18\n---\ncrf: 19\n", "line 3: a second YAML document"),
        ("version: 2\n", "reads version 1"),
        ("defaults: {crf: 1}\nscale: 2\n", "line 2: .*indent it"),
        ("crf: !!python/object/apply:os.getcwd []\n", "tag .* is not allowed"),
        ("set: &loop {a: *loop}\n", "no finished anchor"),
        pytest.param(BOMB, "expands to more than", id="alias bomb"),
        pytest.param("[" * 100_000, "nest", id="deep"),
        pytest.param("# " + "x" * (1 << 20), "too large", id="large"),
    ],
)
def test_a_wrong_file_gets_its_line_and_cause(save, content, words):
    with pytest.raises(SettingsError, match=words) as caught:
        make_settings("upscale", {"config": save(content)})
    assert "settings.yaml" in str(caught.value)
    assert "\n" not in str(caught.value)


PIECES = [
    "crf",
    "set",
    "size",
    ": ",
    "- ",
    "\n",
    "  ",
    "\t",
    "&a ",
    "*a",
    "<<",
    "[",
    "]",
    "{",
    "}",
    '"',
    "\\",
    "1",
    "? ",
]


@settings(
    max_examples=300, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.binary(max_size=20))
def test_any_file_gives_settings_or_an_error_with_a_line(save, content):
    try:
        assert isinstance(make_settings("upscale", {"config": save(content)}), Settings)
    except SettingsError as error:
        assert "settings.yaml: line " in str(error)
