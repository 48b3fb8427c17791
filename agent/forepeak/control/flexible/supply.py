"""The powers that a charger can give its car: whole amperes, on the phases that the car turns out to use."""

from math import ceil, inf

from forepeak.control.flexible.driver import ChargerDriver, Offer
from forepeak.control.flexible.pacer import Steps
from forepeak.control.flexible.status import ChargerStatus
from forepeak.settings.charger_preset import amps_within, load_charger_preset, phases_of
from forepeak.settings.flexible import FlexibleSettings

_PHASE_SLACK = 0.1


class Supply:
    def __init__(
        self, load: FlexibleSettings, status: ChargerStatus | None, driver: ChargerDriver | None
    ) -> None:
        self._load, self._status, self._driver = load, status, driver
        self._modulates = load.charger is not None and load_charger_preset(load.charger.preset).modulates
        self._seen_phases: int | None = None

    @property
    def phases(self) -> int:
        """What the car has been seen to use stands above what the charger says, which may be its own."""
        stated = self._load.charger.phases if self._load.charger else None
        if stated:
            return max(stated, self._seen_phases or 1)
        return self._seen_phases or self._reported_phases or phases_of(self._load)

    @property
    def is_guessed(self) -> bool:
        """Whether the car may draw on more phases than its offers allow for."""
        is_known = (
            self._seen_phases or self._reported_phases or (self._load.charger and self._load.charger.phases)
        )
        return self._modulates and not is_known and self.phases < 3

    @property
    def steps(self) -> Steps:
        load, settings = self._load, self._load.charger
        if settings is None or self._status is None:
            return Steps(0.0, load.power_kw, 0.0)
        if not self._modulates:
            return Steps(load.power_kw, load.power_kw, 0.0)
        # Fewer phases than the settings imply carry no more current each.
        step_kw, least_amps = self._per_amp_kw, self._least_amps
        amps = min(
            amps_within(load.power_kw, max(step_kw, settings.volts * phases_of(load) / 1000)),
            self._status["max_amps"] or inf,
            self._driver.ceiling_amps if self._driver else inf,
        )
        return Steps(least_amps * step_kw, max(int(amps), least_amps) * step_kw, step_kw)

    def offer(self, power_kw: float) -> Offer:
        """A pause holds the least current too, for a charger that is sent one with it."""
        amps = max(round(power_kw / self._per_amp_kw), self._least_amps) if self._load.charger else 0
        return Offer(amps, power_kw)

    def learn_phases(self, share: float) -> bool:
        """From the share of its offer that the car takes. Says whether that changes the steps."""
        if not self._modulates:
            return False
        before, phases = self.phases, share * self.phases
        if round(phases) >= 1 and abs(phases / round(phases) - 1) < _PHASE_SLACK:
            self._seen_phases = min(round(phases), 3)
        elif share > 1 + 2 * _PHASE_SLACK:  # and its own limit on the current hides how many more
            self._seen_phases = min(ceil(phases), 3)
        return self.phases != before

    def car_has_left(self) -> None:
        """The next may use more phases."""
        self._seen_phases = self._seen_phases if self._seen_phases == 3 else None

    @property
    def _reported_phases(self) -> int | None:
        if (status := self._status) is None:
            return None
        return 3 if status["switches_phases"] else round(status["phases"] or 0) or None

    @property
    def _least_amps(self) -> int:
        reported = (self._status and self._status["min_amps"]) or 0
        return max(self._load.charger.min_amps if self._load.charger else 0, ceil(reported))

    @property
    def _per_amp_kw(self) -> float:
        return (self._load.charger.volts if self._load.charger else 0.0) * self.phases / 1000
