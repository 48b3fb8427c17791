"""The sheets of an xlsx workbook, as columns of text."""

import io
import warnings
from datetime import date, datetime, time, timedelta

from forepeak.errors import InputError
from forepeak.files.text.cells import Column, check_size, columns_of

_HALF_SECOND = timedelta(milliseconds=500)


def read_workbook(data: bytes) -> dict[str, list[Column]]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "reading xlsx needs an extra: pip install openpyxl. Or save the sheet as CSV."
        ) from None
    sheets, cells = {}, 0
    try:
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                # Utilities' writers often declare a sheet's size wrongly.
                sheet.reset_dimensions()
                columns = sheets[sheet.title] = columns_of(list(map(_text, row)) for row in sheet.values)
                cells += sum(len(column.cells) for column in columns)
                check_size(0, 0, cells)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one exception for a damaged file.
        raise InputError(f"it is not a sound xlsx workbook ({error}). Save it again, or as CSV.") from error
    return sheets


def _text(value: object) -> str:
    """Times are fractions of a day in a workbook, and so need rounding. 24:00 comes as a date in 1900."""
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min  # noqa: DTZ901
    elif isinstance(value, datetime) and value.year <= 1900:
        value = timedelta(days=value.year - 1899, hours=value.hour, minutes=value.minute)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        return (value + _HALF_SECOND).isoformat(" ", "seconds")
    return "" if value is None else str(value)
