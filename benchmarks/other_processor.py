"""Run one backtest with this Python and with another, such as an emulated one, and compare every figure."""

import argparse
import csv
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.footprint import SITE
from tests.daemons import write_settings
from tests.homes import day, spiky, write_file

HISTORY_DAYS, PLAYED_DAYS = 28, 7
TOLERANCE = 0.001
"""In each figure's own unit: kW, kWh, money or a share."""


def backtest(python: Path, folder: Path) -> dict[str, list[list[str]]]:
    """The rows of each CSV file that it writes."""
    folder.mkdir()
    meter = write_file(folder / "home.csv", spiky(HISTORY_DAYS + PLAYED_DAYS))
    options = [
        "--config",
        write_settings(folder, sites=SITE),
        "--from",
        str(day(HISTORY_DAYS)),
        "--jobs",
        "1",
    ]
    command = [python, "-m", "forepeak", "backtest", meter, *options, "--out", folder / "out"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return {
        path.name: list(csv.reader(path.read_text().splitlines())) for path in (folder / "out").glob("*.csv")
    }


def difference(ours: str, theirs: str) -> float:
    """Raises ValueError for unequal words."""
    return 0.0 if ours == theirs else abs(float(ours) - float(theirs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path)
    other = parser.parse_args().python
    subprocess.run([other, "-c", "import platform as p; print(p.machine(), p.python_version())"], check=True)
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = (
            backtest(Path(sys.executable), Path(folder, "ours")),
            backtest(other, Path(folder, "theirs")),
        )
    assert "forecasts.csv" in ours
    assert ours.keys() == theirs.keys()
    agrees = True
    for name in sorted(ours):
        rows = zip(ours[name], theirs[name], strict=True)
        differences = [difference(*cells) for pair in rows for cells in zip(*pair, strict=True)]
        agrees &= all(each <= TOLERANCE for each in differences)
        print(f"{name}: {len(differences):,} cells differ by at most {max(differences):.2g}")
    sys.exit(0 if agrees else f"The results differ by more than {TOLERANCE}.")


if __name__ == "__main__":
    main()
