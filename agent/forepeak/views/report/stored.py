"""The record to report for a site of the settings."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

from forepeak.errors import InputError
from forepeak.history.record import Record, stored_record
from forepeak.settings.root import Settings
from forepeak.studies.backtest import first_day_of, play
from forepeak.studies.stored_inputs import stored_inputs
from forepeak.timeline import ONE_DAY

BACKTEST_DAYS = 90
_WEEK_DAYS = 7


def record_to_report(settings: Settings, name: str, on_backtest: Callable[[float], None]) -> Record:
    """What was published or, until that amounts to a week, a backtest on the stored readings.

    A backtest stands in only where it has more to tell, which is mostly after an import.
    `on_backtest` is told the share of it that is done, first with zero.
    """
    live = stored_record(settings, name)
    series = live.series
    if len(live.scores) >= _WEEK_DAYS or not len(series):
        return live
    try:
        earliest_day = first_day_of(name, series, live.settings, None)
    except InputError:
        return live
    end_day = series.timeline.day_of(series.end_s)
    first_day = max(earliest_day, end_day - BACKTEST_DAYS * ONE_DAY)
    needed_days = len(live.scores) + _WEEK_DAYS if live.scores else 1
    if (days := (end_day - first_day).days) < needed_days:
        return live
    on_backtest(0.0)
    done, inputs = count(1), stored_inputs(settings, name)
    played = play(
        name, series, live.settings, None, first_day, lambda: on_backtest(next(done) / days), inputs
    ).record
    return (
        replace(played, schedule=live.schedule or played.schedule)
        if len(played.scores) >= needed_days
        else live
    )
