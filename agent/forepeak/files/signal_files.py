"""Files of prices or weather, in which a row holds from its `timestamp` until the next row's."""

import csv
import gzip
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from forepeak.errors import InputError
from forepeak.signals import Period, Signals


def read_signal_file(path: Path, names: Sequence[str]) -> Signals:
    """The columns that have one of these names. The last row holds for as long as the one before it."""
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        starts_s = [datetime.fromisoformat(row["timestamp"]).timestamp() for row in rows]
        ends_s = [*starts_s[1:], 2 * starts_s[-1] - starts_s[-2]]
        return {
            name: [
                Period(a, b, float(row[name]))
                for a, b, row in zip(starts_s, ends_s, rows, strict=True)
                if row[name]
            ]
            for name in names
            if name in rows[0]
        }
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"{path.name} needs timestamp and any of {', '.join(names)}: {error}") from None
