"""The record to report for a site of the settings."""

import pickle
from collections.abc import Callable
from dataclasses import replace
from itertools import count

from forepeak.errors import InputError
from forepeak.history.record import Record
from forepeak.settings.root import Settings
from forepeak.studies.backtest import first_day_of, play
from forepeak.studies.inputs import Inputs
from forepeak.studies.proving import with_proven_size
from forepeak.studies.stored_inputs import stored_inputs, stored_record
from forepeak.timeline import ONE_DAY

BACKTEST_DAYS = 90
_WEEK_DAYS = 7


def pickled_record(settings: Settings, on_backtest: Callable[[float], None] = lambda _: None) -> bytes:
    """Of the settings' one site, as a worker hands it over."""
    name = settings.pick_site(None)
    inputs = stored_inputs(settings, name)
    return pickle.dumps(with_proven_size(_record(stored_record(settings, name), inputs, on_backtest), inputs))


def _record(live: Record, inputs: Inputs, on_backtest: Callable[[float], None]) -> Record:
    """What was published or, until that amounts to a week, a backtest on the stored readings.

    A backtest stands in only where it has more to tell, which is mostly after an import.
    `on_backtest` is told the share of it that is done.
    """
    name, series = live.name, live.series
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
    done = count(1)
    played = play(
        name, series, live.settings, None, first_day, lambda: on_backtest(next(done) / days), inputs
    ).record
    return (
        replace(played, schedule=live.schedule or played.schedule)
        if len(played.scores) >= needed_days
        else live
    )
