"""All of one site's bounds: those of its settings, its owner and its network. The last two are stored.

What has expired stays stored until the next command, so a clock that was fast for a while loses nothing.
"""

import json
from collections.abc import Iterator
from math import inf, sqrt
from typing import NamedTuple

from forepeak.core.bounds import lowered_limits, overrides
from forepeak.core.bounds.bound import Bound, Rank
from forepeak.core.bounds.overrides import OverrideSpan
from forepeak.history.archive import Archive
from forepeak.messages import LimitsInForce, Overrides
from forepeak.settings.limits import LimitSettings
from forepeak.settings.site import SiteSettings
from forepeak.timeline import DAY_S, Timeline

_DOCUMENT = "bounds"
# From 3 x 16 A to 3 x 80 A, an import limit may well be the sum of three fuses.
_THREE_PHASE_KW = (11.0, 55.2)
_OTHER_CLOCK_S = 3600.0  # how long after a jump the clock from before it may yet prove right
_NETWORK_SILENCE_S = DAY_S
_NETWORK_SAVED_EVERY_S = 3600.0


class NetworkLimits(NamedTuple):
    devices_kw: float = inf
    export_kw: float = inf
    heard_s: float = -inf


class SiteBounds:
    def __init__(self, settings: SiteSettings, timeline: Timeline, archive: Archive) -> None:
        self._settings, self._timeline, self._archive = settings, timeline, archive
        self.revision = 0
        """Rises with each change that plans must follow."""
        stored = json.loads(archive.load(_DOCUMENT) or "{}")
        self._overrides = [OverrideSpan(*row) for row in stored.get("overrides", []) if settings.battery]
        self._lowered = [Bound("lowered_limit", Rank.LIMIT, "grid", *row) for row in stored.get("limits", [])]
        self.network = NetworkLimits(*stored.get("network", ()) if settings.limits.dimming else ())
        self._is_single_phase = False
        self._jumped_s, self._jumped_at_s = 0.0, -inf
        self._gather()

    # What holds

    @property
    def fuse_amps(self) -> float | None:
        """As set; or, if the import limit may be that of three fuses, a third of it."""
        limits = self._settings.limits
        if limits.phase_amps is not None or limits.import_kw is None or not self.has_three_phases:
            return limits.phase_amps
        return 1000 * limits.import_kw / 3 / limits.volts

    @property
    def has_three_phases(self) -> bool:
        return _may_have_three_phases(self._settings.limits) and not self._is_single_phase

    def at(self, now_s: float) -> list[Bound]:
        """Those in force, in their order of precedence."""
        if not self._has_timed:
            return self._all
        in_force = []
        other_s = now_s - self._jumped_s if 0 <= now_s - self._jumped_at_s < _OTHER_CLOCK_S else now_s
        for bound in self._all:
            if bound.holds(now_s) or (bound.rank is Rank.LIMIT and bound.holds(other_s)):
                in_force.append(bound)
            elif bound.is_prepared and now_s < bound.from_s and (kwh := self._due_kwh(bound, now_s)) > 0:
                in_force.append(bound._replace(low=kwh, from_s=now_s))
        return in_force

    def from_now(self, now_s: float) -> list[Bound]:
        """Those in force and those to come."""
        return [bound for bound in self._all if bound.until_s > now_s]

    def limits_drawing(self, now_s: float) -> bool:
        """Whether any limit on what is drawn holds, or is to come."""
        bounds = (*self.at(now_s), *self.from_now(now_s)) if self._has_timed else self._all
        return any(bound.rank is Rank.LIMIT and bound.high < inf for bound in bounds)

    def stage(self, now_s: float) -> object:
        """Changes whenever a bound is set, begins or ends."""
        timed = self.at(now_s) if self._has_timed else ()
        return (
            self.revision,
            self._is_single_phase,
            self.override_at(now_s),
            [each for each in timed if each.rank is Rank.LIMIT],
        )

    def override_at(self, now_s: float) -> OverrideSpan | None:
        return next((span for span in self._overrides if span.from_s <= now_s < span.until_s), None)

    def overrides_message(self, now_s: float) -> Overrides:
        return overrides.overrides_message(self._overrides, now_s, self._timeline)

    def limits_message(self, now_s: float) -> LimitsInForce:
        coming = sorted((each for each in self._lowered if each.from_s > now_s), key=lambda each: each.from_s)
        return lowered_limits.limits_message(self.at(now_s), coming, self._timeline)

    # What changes them

    def override(self, payload: bytes, now_s: float) -> None:
        """Raises RejectedError, and then changes nothing."""
        self._overrides = overrides.with_command(
            self._overrides, payload, now_s, self._settings.battery, self._timeline
        )
        self._change()

    def lower_limits(self, payload: bytes, now_s: float) -> None:
        """Raises RejectedError, and then changes nothing."""
        self._lowered = lowered_limits.with_command(
            self._lowered, payload, now_s, self._standing(), self._timeline
        )
        self._change()

    def follow_network(self, heard: NetworkLimits) -> bool:
        """Says whether that must be stored."""
        is_news = heard[:2] != self.network[:2]
        is_due = min(heard[:2]) < inf and abs(heard.heard_s - self.network.heard_s) > _NETWORK_SAVED_EVERY_S
        if is_news or is_due:
            self.network = heard
            self._change()
        return is_news or is_due

    def note_phases(self, count: int) -> None:
        """The meter gives so many currents."""
        is_single = count == 1 and self._settings.limits.phases is None
        if is_single != self._is_single_phase:
            self._is_single_phase = is_single
            self._gather()

    def clock_jumped(self, now_s: float, by_s: float) -> None:
        """Either clock may be the right one, so for a while a limit holds if it does on either."""
        is_again = 0 <= now_s - by_s - self._jumped_at_s < _OTHER_CLOCK_S
        self._jumped_s, self._jumped_at_s = by_s + self._jumped_s * is_again, now_s

    def _change(self) -> None:
        document = {
            "overrides": self._overrides,
            "limits": [(each.low, each.high, each.from_s, each.until_s) for each in self._lowered],
            "network": self.network,
        }
        self._archive.save(_DOCUMENT, json.dumps(document))
        self.revision += 1
        self._gather()

    def _gather(self) -> None:
        battery, (devices_kw, export_kw, heard_s) = self._settings.battery, self.network
        timed = list(self._lowered)
        network = Bound("network", Rank.LIMIT, "grid", until_s=heard_s + _NETWORK_SILENCE_S)
        timed += [network._replace(target="devices", high=devices_kw)] * (devices_kw < inf)
        timed += [network._replace(low=-export_kw)] * (export_kw < inf)
        for span in sorted(self._overrides, key=lambda span: span.action != "reserve"):
            timed += span.bounds(battery.capacity_kwh if battery else 0.0)
        self._has_timed = bool(timed)
        self._all = sorted([*self._standing(), *timed], key=lambda bound: bound.rank)

    def _standing(self) -> Iterator[Bound]:
        limits, battery = self._settings.limits, self._settings.battery
        if (amps := self.fuse_amps) is not None:
            yield Bound("fuse", Rank.LIMIT, "phase", -amps, amps)
        if limits.import_kw is not None:
            yield Bound("import_limit", Rank.LIMIT, "grid", high=limits.import_kw)
        if limits.export_kw is not None:
            yield Bound("export_limit", Rank.LIMIT, "grid", low=-limits.export_kw)
        if battery is None:
            return
        if reserve_kwh := battery.capacity_kwh * battery.reserve_percent / 100:
            yield Bound("reserve", Rank.RESERVE, "charge", low=reserve_kwh, only_restrains=True)
        if not battery.charge_from_grid:
            yield Bound("settings", Rank.OWNER, "grid", high=0.0, only_restrains=True)
        if not battery.may_export:
            yield Bound("settings", Rank.OWNER, "grid", low=0.0, only_restrains=True)

    def _due_kwh(self, bound: Bound, now_s: float) -> float:
        if (battery := self._settings.battery) is None:
            return 0.0
        return bound.low_by(
            now_s, (battery.charge_kw or battery.power_kw) * sqrt(battery.round_trip_efficiency)
        )


def _may_have_three_phases(limits: LimitSettings) -> bool:
    if limits.phases is not None or limits.import_kw is None:
        return limits.phases == 3
    if limits.phase_amps is not None:
        return True
    return _THREE_PHASE_KW[0] <= limits.import_kw <= _THREE_PHASE_KW[1]
