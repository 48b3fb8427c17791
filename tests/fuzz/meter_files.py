"""Fuzz the reader of meter files. Needs `pip install atheris`.

    python -m tests.fuzz.meter_files CORPUS_FOLDER -max_total_time=300

An input is a byte that picks the flags, and then the file.
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["forepeak"]):
    from forepeak.errors import InputError
    from forepeak.files import Hints, find_zone, read_meters
    from forepeak.timeline import Timeline
    from tests.agent.files import test_column_roles, test_properties, test_resolutions
    from tests.agent.files.downloads import SPRING, ZONE, home

FLAGS = [
    Hints(),
    Hints(unit="kWh", stamp="end", date_order="dmy"),
    Hints(values="counter", decimal="comma"),
    Hints(import_column=("kWh",), duplicates="sum"),
    Hints(export_column=("export",), interval=15),
]
FOLDER = tempfile.TemporaryDirectory()


def seeds():
    yield from test_properties.SAMPLES
    layouts = test_column_roles.LOOKALIKES | test_column_roles.EXPORTS
    yield from (write(home(SPRING, 60, 2)[8:36]).encode() for write in layouts.values())
    for write in test_resolutions.LAYOUTS.values():
        content = write(test_resolutions.HOURS)
        yield content if isinstance(content, bytes) else content.encode()[:1500].rpartition(b"\n")[0]


def check(data):
    path, hints = Path(FOLDER.name, "meter.csv"), FLAGS[data[0] % len(FLAGS) if data else 0]
    path.write_bytes(data[1:])
    with warnings.catch_warnings(action="error"), suppress(InputError):
        for meter in read_meters(path, Timeline(ZONE, 30), hints):
            assert isinstance(meter, InputError) or not np.isinf(meter.series.kwh).any()
        if data[0] >= 0xF0:
            find_zone(path, hints)


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for place, seed in enumerate(seeds()):
        (corpus / f"seed{place}").write_bytes(b"\0" + seed)
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
