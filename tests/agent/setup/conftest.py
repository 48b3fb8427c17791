import pytest

from forepeak.cli import init


@pytest.fixture
def config(tmp_path):
    return tmp_path / "forepeak.toml"


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr(init, "has_terminal", lambda: True)
