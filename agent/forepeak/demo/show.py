"""Play a recording on the stage, and draw it as it goes."""

import time
from collections.abc import Iterator

from rich.console import Console
from rich.live import Live

from forepeak.demo import screen
from forepeak.demo.car import evenings_of
from forepeak.demo.scenario import scenario_of
from forepeak.demo.stage import Day, open_stage
from forepeak.history.series import Series

_FRAME_S = 0.04  # two seconds a day: slow enough to follow


def show(series: Series, file_name: str | None, console: Console) -> None:
    """Without a file's name, the home is the simulated one, and has a car."""
    scenario, load_name = scenario_of(series), file_name or "simulated load"
    if file_name is None:
        scenario = scenario._replace(evenings=evenings_of(scenario.days))
    console.print(screen.introduction(scenario, file_name))
    days = []
    with open_stage(scenario) as stage:
        for load in scenario.days:
            frames = stage.play(load)
            *_, day = _animated(frames, load_name, console) if console.is_terminal else frames
            console.print(screen.day_view(day, load_name, console.width))
            days.append(day)
    console.print(screen.summary(days))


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
