"""Ways to read a table of past days, oldest first, in which NaN marks a gap."""

import numpy as np
from numpy.typing import NDArray

SUNDAY = 6


def weekday(day: int) -> int:
    """Of an ordinal; 0 on a Monday."""
    return (day - 1) % 7


def latest_readings(days_kw: NDArray[np.float64]) -> NDArray[np.float64]:
    """The newest reading in each column, or NaN if it has none."""
    age = np.argmax(~np.isnan(days_kw[::-1]), axis=0)
    return days_kw[len(days_kw) - 1 - age, np.arange(days_kw.shape[1])]


def newest_readings(days_kw: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """Up to `count` rows, newest first, with older readings moved up in each column to close its gaps.

    A column that runs out of readings ends in NaN.
    """
    newest_first = days_kw[::-1]
    order = np.argsort(np.isnan(newest_first), axis=0, kind="stable")[:count]
    return np.take_along_axis(newest_first, order, axis=0)


def recent_mean(days_kw: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """The mean of the newest `count` readings in each column."""
    return np.nanmean(newest_readings(days_kw, count), axis=0)


def same_weekdays(past_kw: NDArray[np.float64], ahead: int, weeks: int) -> NDArray[np.float64]:
    """Up to `weeks` days that share a weekday with the day `ahead` days after the first one to forecast.

    Newest first, and without gaps. Days with no reading are passed over; a gap inside a day takes the other
    days' median. At a time of day that none of them saw, the mean of the last seven readings stands in, so
    there is always a row.
    """
    days_kw = past_kw[(len(past_kw) + ahead) % 7 :: 7][::-1]
    days_kw = days_kw[~np.isnan(days_kw).all(axis=1)][:weeks]
    if len(days_kw) == 0:
        return recent_mean(past_kw, 7)[np.newaxis]
    gaps = np.isnan(days_kw)
    if not gaps.any():
        return days_kw
    seen = ~gaps.all(axis=0)
    stand_in_kw = recent_mean(past_kw, 7)
    stand_in_kw[seen] = np.nanmedian(days_kw[:, seen], axis=0)
    return np.where(gaps, stand_in_kw, days_kw)


def moving_window(past_kw: NDArray[np.float64], days: int) -> NDArray[np.float64]:
    """The last `days` rows. A column with no reading in them gets its latest one, in the oldest row."""
    window_kw = past_kw[-days:].copy()
    unseen = np.isnan(window_kw).all(axis=0)
    window_kw[0, unseen] = latest_readings(past_kw[:, unseen])
    return window_kw
