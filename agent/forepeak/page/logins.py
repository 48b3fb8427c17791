"""The password, the limit on guesses at it, and the browsers that have given it."""

import hmac
import secrets
import threading
import time
from collections.abc import Callable

from forepeak.runtime.throttle import Throttle

LOGIN_S = 30 * 86_400

_MOST_LOGINS, _MOST_GUESSERS = 100, 1000


class TooManyGuessesError(Exception):
    pass


class Logins:
    def __init__(self, password: str, steady_s: Callable[[], float] = time.monotonic) -> None:
        self._password, self._steady_s = password.encode(), steady_s
        self._lock = threading.Lock()
        self._ends_s: dict[str, float] = {}
        self._guesses: dict[str, Throttle] = {}
        self._all_guesses = Throttle(per_second=1 / 20, burst=20, steady_s=steady_s)

    def enter(self, peer: str, password: str) -> str | None:
        """A key for the browser to keep, or None for a wrong password. Raises TooManyGuessesError."""
        with self._lock:
            if len(self._guesses) >= _MOST_GUESSERS:
                self._guesses.clear()
            own = self._guesses.setdefault(peer, Throttle(1 / 60, burst=5, steady_s=self._steady_s))
            # Its own allowance comes first, so that one guesser cannot use up everyone's.
            if not (own.allows() and self._all_guesses.allows()):
                raise TooManyGuessesError
            if not hmac.compare_digest(password.encode(), self._password):
                return None
            del self._guesses[peer]
            if len(self._ends_s) >= _MOST_LOGINS:
                del self._ends_s[next(iter(self._ends_s))]
            key = secrets.token_urlsafe(32)
            self._ends_s[key] = self._steady_s() + LOGIN_S
            return key

    def admits(self, key: str) -> bool:
        return key in self._ends_s and self._steady_s() < self._ends_s.get(key, 0.0)

    def leave(self, key: str) -> None:
        with self._lock:
            self._ends_s.pop(key, None)
