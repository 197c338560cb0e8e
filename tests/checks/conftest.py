from types import SimpleNamespace

import pytest

from snls.checks.pilots import budget
from snls.launch import compute


@pytest.fixture(autouse=True)
def stopped_clock(request, monkeypatch):
    """Estimates alone decide which pilots run, so that a slow machine gives the same advice."""
    if "real_clock" not in request.fixturenames:
        for module in budget, compute:
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: 0.0))


@pytest.fixture
def real_clock():
    """For a test of the time limit itself."""
