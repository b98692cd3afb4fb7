"""Stored work, and a later release as far as that can tell."""

import os
import shutil
from pathlib import Path

from upreel.media.output import codecs
from upreel.planning import fields
from upreel.settings import method

STORED = Path(__file__).parents[1] / "release" / "stored"


def restore(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    os.utime(folder / "in.mkv", (10**9, 10**9))  # as it was; git keeps no times
    return folder


def change_defaults(monkeypatch):
    monkeypatch.setitem(method.DEFAULT_METHODS, "video", "nearest")
    monkeypatch.setitem(codecs._DEFAULT_CRF, "libx264", 40)
    monkeypatch.setitem(codecs._DEFAULT_OPTIONS, "libx264", {"coder": "cavlc"})  # which the header states
    monkeypatch.setitem(fields._MODES, "auto", "deinterlace")
