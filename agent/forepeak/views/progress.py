"""A bar for long work. It shows only in a terminal, and leaves nothing behind."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress


@contextmanager
def progress_bar(what: str, total: float | None = 1.0) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with how much is done. Without a total, the bar only shows life."""
    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=sys.stdout.isatty()
    ) as progress:
        task = progress.add_task(escape(what), total=total)
        yield lambda done: progress.update(task, completed=done)


def say(text: str) -> None:
    """Print, above the bar if there is one. `click.echo` would write into the line of the bar."""
    print(text, flush=True)
