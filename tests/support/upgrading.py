"""A later release, as far as stored work can tell."""

from upreel.media.output import codecs
from upreel.planning import fields
from upreel.settings import method


def change_defaults(monkeypatch):
    monkeypatch.setitem(method.DEFAULT_METHODS, "video", "nearest")
    monkeypatch.setitem(codecs._DEFAULT_CRF, "libx264", 40)
    monkeypatch.setitem(codecs._DEFAULT_OPTIONS, "libx264", {"coder": "cavlc"})  # which the header states
    monkeypatch.setitem(fields._MODES, "auto", "deinterlace")
