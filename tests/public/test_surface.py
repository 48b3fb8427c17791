"""The text file is what the last release promised. A line goes only with an upgrade step in the changelog."""

from pathlib import Path

import pytest

from tests.public.surface import surface


@pytest.mark.parametrize("release", sorted(Path(__file__).parent.glob("*.txt")), ids=lambda path: path.stem)
def test_nothing_that_was_released_has_gone(release):
    promised = set(release.read_text().splitlines())
    assert len(promised) > 500
    assert sorted(promised - set(surface())) == []
