"""Nights of charging, second by second, through the real plan and control loop on a simulated plant.

    python -m benchmarks.car_nights [--nights N]

The car needs 30 kWh, follows 5-10 s late and takes no less than 6 A. An oven, a dishwasher and five kettles
come at other times each night. The chargers take turns.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import click
import numpy as np
from rich.console import Console
from rich.table import Table

from tests.agent.control.flexible.chargers import Evcc, GoE, Number, OpenEvse
from tests.agent.control.flexible.garages import BATTERY, night

KINDS = (GoE, Evcc, OpenEvse, Number)


@click.command(help=__doc__)
@click.option("--nights", type=click.IntRange(1), default=8, show_default=True)
def main(nights: int) -> None:
    table = Table("Battery", "Charger", "kWh", "Starts", "Top kW", "Most over the cap", "Quarters 5% over")
    for tables in ({}, {"battery": BATTERY}):
        for seed in range(nights):
            kind = KINDS[seed % len(KINDS)]
            house, means_kw, caps_kw = night(kind, seed, step_s=3, **tables)
            table.add_row(
                *(
                    "yes" if tables else "no",
                    kind.__name__,
                    f"{house.car.charged_kwh:.1f}",
                    str(house.car.starts),
                ),
                *(f"{means_kw.max():.2f}", f"{(means_kw / caps_kw).max() - 1:.1%}"),
                str(np.count_nonzero(means_kw > 1.05 * caps_kw)),
            )
    Console().print(table)


if __name__ == "__main__":
    main()
