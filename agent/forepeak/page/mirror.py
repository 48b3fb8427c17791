"""Follow the daemon's topics in a thread, and give every request a board that no longer changes."""

import logging
import threading
import time
from dataclasses import replace

from forepeak.errors import InputError
from forepeak.settings.mqtt import MqttSettings
from forepeak.views.status.board import Board, SiteState
from forepeak.views.status.follow import follow_board

_RETRY_S = 2.0


class Mirror:
    def __init__(self, mqtt: MqttSettings) -> None:
        self._mqtt, self._news = mqtt, threading.Condition()
        self.board = Board(mqtt.prefix, status="unreachable")
        self.failure: str | None = None
        """Why the broker has never been reached."""

    def start(self) -> None:
        """Returns once the broker has given what it retains, or has failed to."""
        with self._news:
            threading.Thread(target=self._follow, name="mirror", daemon=True).start()
            self._news.wait(timeout=15)

    def await_news(self) -> None:
        """Until the next board, which comes about once a second."""
        with self._news:
            self._news.wait(timeout=3)

    def _follow(self) -> None:
        while True:
            try:
                for board in follow_board(self._mqtt, None):
                    sites = {name: _copy(site) for name, site in board.sites.items()}
                    self._show(replace(board, sites=sites), None)
            except InputError as error:
                self._show(replace(self.board, status="unreachable"), str(error))
            except Exception:  # a page that has stopped following must not look alive
                logging.exception("Following the broker failed.")
                self._show(replace(self.board, status="unreachable"), None)
            time.sleep(_RETRY_S)

    def _show(self, board: Board, failure: str | None) -> None:
        with self._news:
            self.board, self.failure = board, failure
            self._news.notify_all()


def _copy(site: SiteState) -> SiteState:
    return replace(
        site,
        requests=dict(site.requests),
        load_commands=dict(site.load_commands),
        unreadable=set(site.unreadable),
    )
