import re
from pathlib import Path

from upreel.methods.table import METHODS

MANUAL = Path(__file__).parents[2] / "docs" / "methods.md"


def test_the_manual_names_every_method_and_parameter():
    quoted = set(re.findall(r"`([\w-]+)`", MANUAL.read_text("utf-8")))
    parameters = {parameter.name for method in METHODS.values() for parameter in method.parameters}
    assert (set(METHODS) | parameters) - quoted == set()
