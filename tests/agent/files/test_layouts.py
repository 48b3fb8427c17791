import pytest

from tests.agent.files.downloads import AUTUMN, SPRING, SUMMER, assert_holds, home, read
from tests.agent.files.layouts import LAYOUTS


@pytest.mark.parametrize("first_day", [SUMMER, SPRING, AUTUMN], ids=["summer", "spring", "autumn"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_every_slot_its_energy_with_no_flag(tmp_path, name, first_day):
    layout = LAYOUTS[name]
    rows = home(first_day, layout.minutes)
    assert_holds(read(tmp_path, layout.write(rows), layout.minutes), rows[layout.skipped :], layout.field)
