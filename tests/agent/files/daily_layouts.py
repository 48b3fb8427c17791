"""Invented files that are arranged by the day."""

from tests.agent.files.downloads import Layout, by_day, comma, lines, table


def wide(header, row_of):
    return lambda rows: lines(header, (row_of(day, group) for day, group in by_day(rows)))


def _clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _by_wall_clock(rows, minutes):
    """For a day's fixed columns, with the repeated hour in four more and the skipped one empty."""
    cells = {(row.start.fold, row.start.hour * 60 + row.start.minute): row.net for row in rows}
    return [str(cells.get(key, "")) for key in minutes]


_WITH_SPARE_HOUR = [
    *((0, m) for m in range(0, 180, 15)),
    *((1, m) for m in range(120, 180, 15)),
    *((0, m) for m in range(180, 1440, 15)),
]


def _sections_by_day(rows):
    parts = ["Energy Usage Information", "For location: 12 W MAIN ST", ""]
    for day, group in by_day(rows):
        for word, field in (("Delivered", "drawn"), ("Received", "returned")):
            parts += [f"Data for period starting: {day} 00:00:00 for 24 hours"]
            parts += [
                f"Energy {word} time period,Usage {word}(Real energy in kilowatt-hours),Reading quality"
            ]
            parts += [f'"{r.start:%F %T}\xa0to\xa0{r.end:%F %T}","{getattr(r, field)}",""' for r in group]
            parts += [""]
    return lines(parts)


def _date_above_its_times(rows):
    parts = ["Date et heure;Puissance (W)"]
    for day, group in by_day(rows):
        parts += [f"{day:%d/%m/%Y};", *(f"{r.start:%T};{r.drawn * 2000:.0f}" for r in group)]
    return lines(parts)


DAILY_LAYOUTS = {
    "a section for each day and direction": Layout(_sections_by_day),
    "the date only on each day's first row": Layout(
        table("Date,Time,kWh", lambda r: f"{r.start.date() if r.number == 1 else ''},{r.start:%H:%M},{r.net}")
    ),
    "the date on a line above its times": Layout(_date_above_its_times, "drawn", 30),
    "a row for each day, longer or shorter than the header": Layout(
        wide(
            "Giorno;" + ";".join(f"{_clock(m)}-{_clock((m + 15) % 1440)}" for m in range(0, 1440, 15)),
            lambda day, rows: f'"{day:%d/%m/%Y}";' + ";".join(f'"{comma(r.drawn)}"' for r in rows),
        ),
        "drawn",
    ),
    "a row for each day, with numbered columns and a total": Layout(
        wide(
            "MPAN,Date,Total kWh," + ",".join(f"HH{n}" for n in range(1, 51)),
            lambda day, rows: f"1200012345678,{day},9.9," + ",".join(str(r.net) for r in rows),
        ),
        minutes=30,
    ),
    "a row for each day, with columns for the repeated hour": Layout(
        wide(
            "Date," + ",".join(f"{_clock(m)} kWh" for _, m in _WITH_SPARE_HOUR),
            lambda day, rows: f"{day}," + ",".join(_by_wall_clock(rows, _WITH_SPARE_HOUR)),
        )
    ),
    "a row for each day and direction": Layout(
        wide(
            "Date,Type," + ",".join(str(n) for n in range(1, 26)),
            lambda day, rows: "\n".join(
                f"{day:%Y%m%d},{word} (kWh)," + ",".join(str(getattr(r, field)) for r in rows)
                for word, field in (("Import", "drawn"), ("Export", "returned"))
            ),
        ),
        minutes=60,
    ),
}
