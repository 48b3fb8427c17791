"""A bar for long work. It shows only in a terminal, and leaves nothing behind."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

_LINE_EVERY_S = 10


@contextmanager
def progress_bar(
    what: str, total: float | None = 1.0, *, tells_pipes: bool = False
) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with how much is done. Without a total, the bar only shows life.

    With `tells_pipes`, what is no terminal gets a line now and then instead.
    """
    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=sys.stdout.isatty()
    ) as progress:
        task = progress.add_task(escape(what), total=total)
        told_at = time.monotonic()

        def show(done: float) -> None:
            nonlocal told_at
            progress.update(task, completed=done)
            if (
                tells_pipes
                and total
                and not console.is_terminal
                and time.monotonic() > told_at + _LINE_EVERY_S
            ):
                print(f"{what}: {done / total:.0%}", file=sys.stderr, flush=True)
                told_at = time.monotonic()

        yield show


def say(text: str) -> None:
    """Print, above the bar if there is one. `click.echo` would write into the line of the bar."""
    print(text, flush=True)
