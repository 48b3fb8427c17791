from zoneinfo import ZoneInfo

import pytest

from forepeak.files import Hints
from forepeak.files.request_file import read_request_file

HEADINGS = "load,start,by,kwh\n"
ROWS = "car,2026-02-13 18:00,2026-02-14 07:00,20\ncar,2026-02-14 18:00,2026-02-15 07:00,12.5\n"


@pytest.mark.parametrize(
    "text",
    [
        "Charging in February\n\n" + HEADINGS + ROWS,
        HEADINGS + ",,,kWh\n" + ROWS,
        HEADINGS + ROWS + "Total,,,32.5\n",
        "sep=;\n" + (HEADINGS + ROWS).replace(",", ";").replace(".", ","),
        "Load,Start,By,kWh (needed)\n" + ROWS.replace("car", "CAR"),
    ],
)
def test_requests_as_people_save_them_are_the_same(tmp_path, text):
    (tmp_path / "requests.csv").write_text(text)
    requests = read_request_file(tmp_path / "requests.csv", ["car"], ZoneInfo("UTC"), Hints())
    assert [each[:4] for each in requests] == [
        (1_771_005_600, 1_771_052_400, "car", 20),
        (1_771_092_000, 1_771_138_800, "car", 12.5),
    ]
