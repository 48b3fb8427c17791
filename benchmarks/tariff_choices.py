"""`forepeak tariffs`: its time beside another release's backtests, and how often its ranges hold.

python -m benchmarks.tariff_choices speed DATA/london-homes HOURLY_PRICES.csv OTHER/bin/forepeak
python -m benchmarks.tariff_choices ranges DATA/london-homes
"""

import csv
import re
import tempfile
import tomllib
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import click
import numpy as np

from benchmarks.meter_data import read_meters
from benchmarks.studies import OURS, data_argument, other_argument, run
from forepeak.files import Hints
from forepeak.files.signal_files import read_signal_file
from forepeak.history.series import Series
from forepeak.settings.site import SiteSettings
from forepeak.signals import MARKET, PRICES
from forepeak.studies.backtest import play
from forepeak.studies.worth import Yearly, battery_worth, settled_scores
from forepeak.timeline import DAY_S
from tests.homes import write_file

SIZES = "5,10,15"
TARIFFS = {
    "flat": "import_price = 0.28\nexport_price = 0.06\n",
    "night": 'import_price = 0.30\nexport_price = 0.06\nrates = [{ to = "07:00", import_price = 0.12 }]\n',
    "dynamic": "import_price = 0.27\nexport_price = 0.06\n",
}


@click.group()
def main() -> None:
    pass


@main.command()
@data_argument
@click.argument("market", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@other_argument
def speed(data: Path, market: Path, other: str) -> None:
    """A year of the first meter, on three tariffs with three sizes, in one process."""
    series = next(read_meters(data)).series
    series = series.between(series.start_s, min(series.end_s, series.start_s + 365 * DAY_S))
    with tempfile.TemporaryDirectory() as name:
        folder, top = Path(name), f'timezone = "{series.timeline.zone.key}"\n'
        meter, prices = (
            write_file(folder / "home.csv", series),
            _write_prices(folder / "prices.csv", market, series),
        )
        short = write_file(folder / "short.csv", series.between(series.start_s, series.start_s + 20 * DAY_S))

        def backtest(program: list[str], tariff: str, file: Path = meter) -> list[object]:
            (config := folder / f"{tariff}.toml").write_text(f"{top}[sites.home.tariff]\n{TARIFFS[tariff]}")
            flags = ["--prices", prices] * (tariff == "dynamic")
            return [*program, "backtest", file, "--config", config, "--sizes", SIZES, "--jobs", 1, *flags]

        tables = "".join(f"[sites.home.other_tariffs.{name}]\n{keys}" for name, keys in TARIFFS.items())
        (folder / "all.toml").write_text(f'{top}{tables}price_file = "prices.csv"\n')
        for program in ([other], OURS):  # so that neither is timed while it compiles
            run(backtest(program, "dynamic", short))
        theirs_s = [run(backtest([other], tariff)).cpu_s for tariff in TARIFFS]
        flags = ["--config", folder / "all.toml", "--sizes", SIZES, "--jobs", 1, "--out", folder]
        ours = run([*OURS, "tariffs", meter, *flags])
        print(f"The other's backtests: {np.round(theirs_s, 1)}, {sum(theirs_s):.1f} CPU seconds in all")
        print(
            f"tariffs: {ours.cpu_s:.1f} s, {ours.cpu_s / sum(theirs_s):.2f} of that; {ours.most_mib:.0f} MiB"
        )

        rows = csv.DictReader((folder / "choices.csv").read_text().splitlines())
        bills = {(row["tariff"], row["battery_kwh"]): float(row["bill"]) for row in rows}
        gaps = []
        for tariff in TARIFFS:
            printed = run(backtest(OURS, tariff)).printed.replace(",", "")
            for size, before, saved in re.findall(r"^home auto +(\d+) +(\S+) +(\S+)", printed, re.M)[:3]:
                gaps += [
                    bills[tariff, "0"] - float(before),
                    bills[tariff, "0"] - bills[tariff, size] - float(saved),
                ]
        print(f"{len(gaps)} figures differ from this release's backtests by at most {np.abs(gaps).max():.4f}")


def _write_prices(path: Path, market: Path, series: Series) -> Path:
    """The market's prices from their start, with tax and fees, moved onto the meter's year."""
    periods = read_signal_file(market, PRICES, ZoneInfo("UTC"), Hints()).signals[MARKET[0]]
    starts_s = range(series.start_s, series.end_s + 2 * DAY_S, 3600)
    rows = (
        f"{start_s},{1.21 * each.value + 0.14:.5f},{each.value - 0.01:.5f}\n"
        for start_s, each in zip(starts_s, periods, strict=False)
    )
    path.write_text("timestamp,import_price,export_price\n" + "".join(rows))
    return path


@main.command()
@data_argument
@click.option("--meters", default=8, show_default=True)
@click.option("--slot-minutes", default=30, show_default=True)
@click.option("--tariff", type=click.Choice(["flat", "night"]), default="night", show_default=True)
def ranges(data: Path, meters: int, slot_minutes: int, tariff: str) -> None:
    """Scale stretches of a played year up, and count how often the range holds that year's own figure."""
    battery = {"capacity_kwh": 5, "power_kw": 2.5}
    site = SiteSettings.model_validate({"tariff": tomllib.loads(TARIFFS[tariff]), "battery": battery})
    held: dict[int, list[list[bool]]] = {28: [], 91: [], 182: []}
    for meter in read_meters(data, slot_minutes, meters):
        series = meter.series.between(
            meter.series.start_s, min(meter.series.end_s, meter.series.start_s + 366 * DAY_S)
        )
        record = play(meter.name, series, site, rivals=False).record
        scores = settled_scores(record)
        if (year := battery_worth(record, scores)) is None or year.yearly_bill.low < year.yearly_bill.high:
            continue
        for days, verdicts in held.items():
            for first in scores[: 1 - days : 14]:
                stretch = [each for each in scores if first.day <= each.day < first.day + timedelta(days)]
                if part := battery_worth(record, stretch):
                    pairs = (part.yearly_bill, year.yearly_bill), (part.yearly_saved, year.yearly_saved)
                    verdicts.append([_holds(*pair) for pair in pairs])
    for days, verdicts in held.items():
        bill, saving = np.mean(verdicts, axis=0)
        print(f"From {days} days, {len(verdicts)} times: held {bill:.0%} of bills, {saving:.0%} of savings")


def _holds(scaled: Yearly, year: Yearly) -> bool:
    return scaled.low <= year.likely <= scaled.high


if __name__ == "__main__":
    main()
