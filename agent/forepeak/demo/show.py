"""Play a recording on the stage, and draw it as it goes."""

import time
from collections.abc import Iterator
from contextlib import suppress

from rich.console import Console
from rich.live import Live

from forepeak.demo import screen
from forepeak.demo.broker import HOST
from forepeak.demo.car import evenings_of
from forepeak.demo.scenario import Scenario, days_after, scenario_of
from forepeak.demo.stage import Day, Stage, open_stage
from forepeak.history.series import Series

_FRAME_S = 0.04  # two seconds a day: slow enough to follow
_HURRIED_HOURS, _SLOW_SLOT_S = 16, 10


def show(series: Series, file_name: str | None, console: Console, page_port: int | None) -> None:
    """Without a file's name, the home is the simulated one. With a port, it stays to serve the page."""
    scenario, load_name = scenario_of(series), file_name or "simulated load"
    if file_name is None:
        scenario = scenario._replace(evenings=evenings_of(scenario.days), has_tariff=True)
    console.print(screen.introduction(scenario, file_name))
    days = []
    with open_stage(scenario, page_port) as stage:
        for load in scenario.days:
            frames = stage.play(load)
            *_, day = _animated(frames, load_name, console) if console.is_terminal else frames
            console.print(screen.day_view(day, load_name, console.width))
            days.append(day)
        console.print(screen.summary(days))
        if page_port is not None:
            with suppress(KeyboardInterrupt):
                _stay(stage, scenario, console, f"http://{HOST}:{page_port}/")


def _stay(stage: Stage, scenario: Scenario, console: Console, url: str) -> None:
    """Hurry on to the next afternoon, when there is most to see, and then go slowly."""
    hurried_slots = _HURRIED_HOURS * 60 // scenario.history.timeline.slot_minutes
    played = 0
    for load in days_after(scenario):
        stage.expect_car([load])
        for _ in stage.play(load):
            if (played := played + 1) == hurried_slots:
                console.print(screen.invitation(url, _SLOW_SLOT_S))
            if played >= hurried_slots:
                time.sleep(_SLOW_SLOT_S)


def _animated(frames: Iterator[Day], load_name: str, console: Console) -> Iterator[Day]:
    with console.status("Forecasting and planning. The first run also compiles the solver."):
        yield next(frames)
    with Live(console=console, auto_refresh=False, transient=True) as live:
        due = time.monotonic()
        for day in frames:
            time.sleep(max(due - time.monotonic(), 0))
            due = time.monotonic() + _FRAME_S
            live.update(screen.day_view(day, load_name, console.width), refresh=True)
            yield day
