"""The rows of the CSV that commands write. Each begins with the meter and the method."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from forepeak.messages import Forecast
from forepeak_solver.forecasting.method import LEVELS

FORECAST_COLUMNS = ["load_kw", "mean_kw", *(f"q{round(level * 100):02}" for level in LEVELS)]

Row = Sequence[float | str | None]


def csv_heading(columns: Sequence[str]) -> str:
    return ",".join(["meter", "method", *columns]) + "\n"


def as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def csv_text(meter: str, method: str, rows: Iterable[Row]) -> str:
    text, meter = io.StringIO(), as_text(meter)
    csv.writer(text, lineterminator="\n").writerows([meter, method, *row] for row in rows)
    return text.getvalue()


def forecast_rows(forecasts: Iterable[Forecast]) -> Iterator[Row]:
    """The `FORECAST_COLUMNS` of each slot."""
    for forecast in forecasts:
        blank = [None] * len(forecast.load_kw)
        quantiles = forecast.quantiles_kw.values() if forecast.quantiles_kw else [blank] * len(LEVELS)
        yield from zip(forecast.load_kw, forecast.mean_kw or blank, *quantiles, strict=True)
