"""What `check` says of one thing that it has tested."""

from typing import NamedTuple


class Finding(NamedTuple):
    verdict: str
    """`ok`, `note` or `FAIL`."""
    subject: str
    text: str
