"""Keep within a service's limits, over every site, command and restart that shares a state folder.

Each call is written down before it is made. Calls are counted in steps of a sixtieth of each limit's time,
which keeps the file small, and errs on the side of waiting.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from math import ceil
from pathlib import Path
from typing import NamedTuple

from forepeak.history.folder import create_private

FILE_NAME = "requests.json"
LONGEST_PAUSE_S = 86_400
"""A longer `Retry-After` is more likely a fault than a wish, and one more call a day harms nobody."""

_STEPS = 60
_LONG_LIMIT_S = 3600
_PAUSE = "pause"

_Book = dict[str, list[tuple[float, float]]]
"""By service and limit: until when so many calls count. Under `pause`, until when none may be made."""


class Allowance(NamedTuple):
    folder: Path
    service: str
    limits: Sequence[tuple[float, int]]
    may_create: bool = True
    """False for a command that promises to leave no file behind."""

    def take(self, calls: float, now_s: float, *, can_wait: bool) -> float:
        """Book these calls and return 0, or return the time at which to try again.

        What can wait leaves half of each long limit to what cannot.
        """
        with self._book() as book:
            pause = self._current(book, _PAUSE, now_s, LONGEST_PAUSE_S)
            waits_s = [until_s for until_s, _ in pause]
            counts = []
            for most, seconds in self.limits:
                step_s = seconds / _STEPS
                made = self._current(book, str(seconds), now_s, seconds + step_s)
                room = (most / 2 if can_wait and seconds >= _LONG_LIMIT_S else most) - calls
                excess = sum(count for _, count in made) - room
                for until_s, count in made:
                    if excess > 0:
                        waits_s.append(until_s)
                        excess -= count
                counts.append((made, ceil(now_s / step_s) * step_s + seconds))
            for made, until_s in () if waits_s else counts:
                earlier = made.pop()[1] if made and made[-1][0] == until_s else 0
                made.append((until_s, earlier + calls))
            return min(max(waits_s, default=0.0), now_s + LONGEST_PAUSE_S)

    def pause(self, seconds: float, now_s: float) -> float:
        """The service has asked for it. Returns when it ends."""
        until_s = now_s + min(max(seconds, 0), LONGEST_PAUSE_S)
        with self._book() as book:
            book[f"{self.service} {_PAUSE}"] = [(until_s, 0)]
        return until_s

    def _current(self, book: _Book, name: str, now_s: float, longest_s: float) -> list[tuple[float, float]]:
        """What lies further ahead than it can was written while the clock was wrong."""
        key = f"{self.service} {name}"
        book[key] = [entry for entry in book.get(key, []) if now_s < entry[0] <= now_s + longest_s + 1]
        return book[key]

    @contextmanager
    def _book(self) -> Iterator[_Book]:
        """A disk that refuses the file must not cost the site its prices; the timetable still paces it."""
        path, file, book = self.folder / FILE_NAME, None, {}
        with ExitStack() as stack:
            with suppress(ImportError, OSError, ValueError, TypeError, AttributeError):
                import fcntl  # Windows has none, and there a study's few calls go unrecorded

                if self.may_create:
                    create_private(path)
                file = stack.enter_context(path.open("r+b", buffering=0))
                fcntl.flock(file, fcntl.LOCK_EX)
                stored = json.loads(file.read()).items()
                book = {key: [(float(at_s), float(count)) for at_s, count in made] for key, made in stored}
            yield book
            if file is not None:
                with suppress(OSError):
                    # Spaces cover what is left of a longer text, so that one write replaces it whole.
                    text = json.dumps({key: made for key, made in book.items() if made}).ljust(file.tell())
                    file.seek(0)
                    file.write(text.encode())
