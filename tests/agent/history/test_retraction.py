from forepeak.history.series import Retraction, Slot
from forepeak.history.store import open_store
from tests.homes import LONDON


def test_only_a_retraction_makes_a_measured_slot_estimated(tmp_path):
    with open_store(tmp_path, LONDON, write=True) as store:
        site = store.site("home")
        for slots, kwh in (
            ([Slot(0, 1)], 1),
            ([Slot(0, 2, True)], 1),
            ([Retraction(0, 3, True), Slot(0, 4, True)], 4),
        ):
            for slot in slots:
                site.put(slot)
            assert site.get(0).kwh == kwh
            store.commit()
            assert site.get(0)[1:3] == (kwh, kwh == 4)
