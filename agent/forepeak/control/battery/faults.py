"""What can be wrong between forepeak, a battery and a meter, in the user's words."""

from enum import Enum


class Fault(Enum):
    NOT_FOLLOWING = (
        "The battery does not follow its commands. Check that it is on, in the mode that takes outside "
        "control, and that the commands reach it."
    )
    NO_ANSWER = (
        "The meter does not answer the battery's moves: either the battery does not follow its commands, or "
        'the meter does not see it. Check the battery\'s mode and topic, and measures = "grid".'
    )
    BLIND_METER = (
        "The meter does not answer the battery's moves, though the battery reports them. If the meter is "
        'not frozen, it does not see the battery: set measures = "load".'
    )
    WRONG_SIGN = (
        "A sign is wrong: the meter answers the battery's moves the wrong way. Check the controller's "
        "`positive`, the meter's `scale`, and that the meter's power goes negative on export."
    )
    METER_SIGN = (
        "The meter's sign is wrong: it answers the battery's moves the wrong way. Check its `scale`, and "
        "that its power goes negative on export."
    )
    BATTERY_SIGN = (
        "The battery's sign is wrong: it reports the opposite of what it is asked. If it really does the "
        "opposite, change the controller's `positive`; if not, give its reported power scale = -1."
    )
    REPORT_SIGN = (
        "The battery reports its power with the wrong sign: the meter shows that it does as it is asked. "
        "Give the power in battery.state scale = -1."
    )
    FALSE_REPORT = (
        "The battery's reported power is wrong: the meter shows that it does as it is asked. Check the "
        "field and the unit in battery.state."
    )
    CHARGE_SIGN = (
        "The battery's sign is wrong: its charge falls when it should rise. Check the controller's "
        "`positive`, and the sign of the power in battery.state."
    )
    SEEN_BY_METER = (
        'The meter moves with the battery, though the settings say measures = "load". Set measures = "grid".'
    )

    @property
    def is_harmful(self) -> bool:
        """Whether going on could drive the battery the wrong way, or without bound."""
        return self not in (Fault.NOT_FOLLOWING, Fault.REPORT_SIGN, Fault.FALSE_REPORT)

    @property
    def is_in_reports(self) -> bool:
        """Whether it was the reports that showed it, so that only they can clear it."""
        return not self.is_harmful or self is Fault.BATTERY_SIGN
