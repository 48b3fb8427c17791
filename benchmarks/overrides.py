"""Time each override and a lowered limit on the wall clock, through the real daemon and Mosquitto.

The plant is the typical one, and the car follows 5 to 10 s late. It takes about three minutes.
"""

import tempfile
from pathlib import Path

from forepeak.simulation.car import CarTraits
from forepeak.simulation.plant import TYPICAL
from tests.agent.control.overruled_home import overrule
from tests.brokers import Mosquitto


def main() -> None:
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name) / "broker") as broker:
        for words, seconds in overrule(Path(name), broker, TYPICAL, CarTraits()):
            print(f"{seconds:5.1f} s  forepeak {words}", flush=True)


if __name__ == "__main__":
    main()
