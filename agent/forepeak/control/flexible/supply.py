"""The powers that a charger can give its car: whole amperes, on the phases that the car turns out to use."""

from math import ceil, inf

from forepeak.control.flexible.charger import Charger, Offer
from forepeak.control.flexible.pacer import Steps
from forepeak.control.flexible.told import Told
from forepeak.settings.charger_preset import amps_within, load_charger_preset, phases_of
from forepeak.settings.flexible import FlexibleSettings

_PHASE_SLACK = 0.1


class Supply:
    def __init__(self, load: FlexibleSettings, told: Told | None, charger: Charger | None) -> None:
        self._load, self._told, self._charger = load, told, charger
        self._modulates = load.charger is not None and load_charger_preset(load.charger.preset).modulates
        self._seen_phases: int | None = None

    @property
    def is_guessed(self) -> bool:
        """Whether the car may draw on more phases than its offers allow for."""
        return self._modulates and self._known_phases is None and phases_of(self._load) < 3

    @property
    def steps(self) -> Steps:
        load, settings = self._load, self._load.charger
        if settings is None or self._told is None:
            return Steps(0.0, load.power_kw, 0.0)
        if not self._modulates:
            return Steps(load.power_kw, load.power_kw, 0.0)
        # Fewer phases than the settings imply carry no more current each.
        step_kw = self._per_amp_kw
        amps = min(
            amps_within(load.power_kw, max(step_kw, settings.volts * phases_of(load) / 1000)),
            self._told.values["max_amps"] or inf,
            self._charger.ceiling_amps if self._charger else inf,
        )
        return Steps(settings.min_amps * step_kw, max(int(amps), settings.min_amps) * step_kw, step_kw)

    def offer(self, power_kw: float) -> Offer:
        return Offer(round(power_kw / self._per_amp_kw) if self._load.charger else 0, power_kw)

    def learn_phases(self, share: float) -> bool:
        """From the share of its offer that the car takes. Says whether that changes the steps."""
        if self._load.charger is None or not self._modulates:
            return False
        before_kw = self._per_amp_kw
        phases = share * before_kw * 1000 / self._load.charger.volts
        if round(phases) >= 1 and abs(phases / round(phases) - 1) < _PHASE_SLACK:
            self._seen_phases = min(round(phases), 3)
        elif share > 1 + 2 * _PHASE_SLACK:  # and its own limit on the current hides how many more
            self._seen_phases = min(ceil(phases), 3)
        return self._per_amp_kw != before_kw

    def car_has_left(self) -> None:
        """The next may use more phases."""
        self._seen_phases = self._seen_phases if self._seen_phases == 3 else None

    @property
    def _known_phases(self) -> int | None:
        told = self._told.values["phases"] if self._told else None
        stated = self._load.charger.phases if self._load.charger else None
        return stated or (int(told or 0) if told in (1, 2, 3) else self._seen_phases)

    @property
    def _per_amp_kw(self) -> float:
        volts = self._load.charger.volts if self._load.charger else 0.0
        return volts * (self._known_phases or phases_of(self._load)) / 1000
