"""What `import` and `backtest` share: many files, said briefly, and of which some may be bad."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import click

from forepeak.errors import InputError
from forepeak.files import Hints
from forepeak.studies.recordings import Failure, Recording, own_timeline, read_recordings
from forepeak.studies.sums import add_up
from forepeak.timeline import Timeline
from forepeak.views.progress import say
from forepeak.views.summaries.recordings import MOST_DESCRIBED, described
from forepeak.views.wording import counted

Item = TypeVar("Item")


class Reading:
    """Says what it reads, and keeps what went wrong for the end, where it will be seen."""

    def __init__(self, file_count: int, timeline: Timeline | None, hints: Hints) -> None:
        self._timeline, self._hints = timeline, hints
        self._is_brief = file_count > MOST_DESCRIBED
        self.failures: list[Failure] = []

    def silently(
        self, files: Sequence[Path], timeline: Timeline | None = None
    ) -> Iterator[Recording | Failure]:
        return read_recordings(files, timeline or self._timeline, self._hints)

    def aloud(self, files: Sequence[Path], timeline: Timeline | None = None) -> Iterator[Recording | Failure]:
        for recording in self.silently(files, timeline):
            if isinstance(recording, Recording):
                self.tell([recording])
            yield recording

    def tell(self, recordings: Sequence[Recording], outcome: str = "") -> None:
        """Where a lone recording gets one line, the outcome shares it."""
        texts = [described(each, briefly=self._is_brief or bool(each.meter)) for each in recordings]
        joint = ". " if len(texts) == 1 and "\n" not in texts[0] else "\n"
        say(joint.join(filter(None, [*texts, outcome])))

    def summed(self, files: Sequence[Path], name: str) -> Recording:
        total = add_up(name, self.aloud(files, self._timeline or own_timeline(files[0], self._hints)))
        say(described(total, briefly=False))
        return total

    def recordings(self, files: Sequence[Path], site: str | None, *, summed: bool) -> Iterable[Recording]:
        """Each meter that can be read, or else their sum."""
        return [self.summed(files, site or "sum")] if summed else self.sound(self.aloud(files))

    def sound(self, items: Iterable[Item | Failure]) -> Iterator[Item]:
        for item in items:
            if isinstance(item, Failure):
                self.failures.append(item)
            else:
                yield item

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.failures.append(Failure(str(error)))

    def finish(self, *, has_results: bool) -> None:
        """Fail, if anything did."""
        if not (reasons := list(dict.fromkeys(failure.reason for failure in self.failures))):
            return
        if has_results:
            reasons.append(f"The rest is done, despite {counted(len(reasons), 'failure')}.")
        is_input = all(failure.is_input for failure in self.failures)
        raise (InputError if is_input else click.ClickException)("\n".join(reasons))
