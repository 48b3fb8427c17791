"""`forepeak run` with other waits, or a wrong clock. Arguments: the settings, the clock, a JSON object."""

import json
import logging
import signal
import sys
import time
from pathlib import Path

from forepeak.daemon.service import Service
from forepeak.daemon.tuning import Tuning
from forepeak.settings.loading import load_settings


def run(config, clock, clock_shift=None, **tuning):
    """The wall clock is the true one plus the seconds in the file `clock_shift`."""
    if clock_shift:
        true_s = time.time
        time.time = lambda: true_s() + float(Path(clock_shift).read_text())
    logging.basicConfig(level=logging.INFO)
    service = Service(load_settings(Path(config)), Tuning(**tuning), readings_clock=clock == "readings")
    signal.signal(signal.SIGTERM, lambda *_: service.stop())
    service.run()


if __name__ == "__main__":
    run(*sys.argv[1:3], **json.loads(sys.argv[3]))
