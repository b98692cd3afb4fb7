import uuid

import pytest

from upreel.models import loading


@pytest.fixture(autouse=True)
def unknown_models(monkeypatch):
    """Every test probes for itself, whatever earlier runs have left in the cache."""
    monkeypatch.setattr(loading, "_SOURCES", uuid.uuid4().hex)
    monkeypatch.setattr(loading, "_profiles", {})
