"""Have a worker draw the views of the past, and keep the latest few.

Matching peaks needs numba, and a site's whole record is large, so the page's own process holds neither.
"""

import queue
import select
import threading
import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import date

from forepeak.daemon.worker import Worker
from forepeak.settings.root import Settings

_MOST_KEPT, _MOST_QUEUED, _MOST_WAITING = 16, 4, 2
_WAIT_S, _IDLE_S, _RETRY_S = 8.0, 30.0, 60.0


@dataclass(frozen=True)
class PastJob:
    settings: Settings
    """With the one site."""
    view: str
    day: date | None

    def run(self) -> str:
        from forepeak.page.past_views import render_past

        return render_past(self.settings, self.view, self.day)


@dataclass
class Drawing:
    job: PastJob
    html: str | None = None
    failure: str | None = None
    is_done: threading.Event = field(default_factory=threading.Event)
    asked_s: float = field(default_factory=time.monotonic)


class Past:
    def __init__(self) -> None:
        self._queue: queue.Queue[Drawing] = queue.Queue(_MOST_QUEUED)
        self._drawings: dict[Hashable, Drawing] = {}
        self._lock, self._waiting = threading.Lock(), threading.Semaphore(_MOST_WAITING)
        threading.Thread(target=self._work, name="past", daemon=True).start()

    def drawing(self, key: Hashable, job: PastJob) -> Drawing:
        """It may not be done yet. `key` must change whenever the picture would."""
        with self._lock:
            drawing = self._drawings.pop(key, None)
            if drawing is None or (drawing.failure and time.monotonic() - drawing.asked_s > _RETRY_S):
                drawing = Drawing(job)
                if self._queue.full():
                    return drawing
                self._queue.put(drawing)
            self._drawings[key] = drawing
            if len(self._drawings) > _MOST_KEPT:
                del self._drawings[next(iter(self._drawings))]
        # The server has few threads, and the live views need some of them.
        if self._waiting.acquire(blocking=False):
            drawing.is_done.wait(_WAIT_S)
            self._waiting.release()
        return drawing

    def _work(self) -> None:
        worker = Worker(idle_s=_IDLE_S)
        while True:
            try:
                drawing = self._queue.get(timeout=_IDLE_S / 4)
            except queue.Empty:
                worker.poll()  # which stops it once it has been idle
                continue
            worker.submit(drawing.job)
            while (reply := worker.poll()) is None:
                select.select(worker.readers, worker.writers, [], 1)
            drawing.html, drawing.failure = reply.result, reply.error
            drawing.is_done.set()
