"""Fixtures that keep small LPs and QPs from the active-set method, to test the others on them."""

import pytest

from cvxpy_lagrange.model.settings import Settings


@pytest.fixture
def no_active_set(monkeypatch):
    monkeypatch.setattr(Settings, "allows_active_set", property(lambda _: False))


@pytest.fixture(params=["default", "no active set"])
def both_paths(request):
    if request.param != "default":
        request.getfixturevalue("no_active_set")
