"""From what each source measured in a slot to the load that is learnt."""

from dataclasses import dataclass, field
from math import isnan, nan, sqrt

from forepeak.history.series import Retraction, Slot
from forepeak.meters.decoding.preset import Role
from forepeak.meters.energy.ledger import Ledger
from forepeak.meters.energy.source import Share, Source
from forepeak.meters.slots.assumed_battery import ASSUMED, DOUBTED, UNKNOWN
from forepeak.meters.slots.stored_sums import Recall, StoredSums, no_history
from forepeak.settings.meter import SourceSettings
from forepeak.settings.site import SiteSettings

# Two meters on one load differ a little, and more when their samples do not line up.
_EXCLUDED_MARGIN = 0.15
_EXCLUDED_MARGIN_KW = 0.1
_BEYOND_RATING, _LEAST_MAX_KW, _KW_PER_FUSE_AMP = 10, 50, 0.69

DRAWN = "drawn"
"""The ledger's key for what the control loop has counted of flexible loads that have no `meter`."""

_FINE_COUNTER_KWH = 0.011  # a coarser one says less of a slot than the setpoints do


@dataclass
class Balance:
    """A site's sources by role, and which of them its meter sees."""

    ledger: Ledger
    meters: list[Source]
    solar: Source | None
    excluded: list[Source]
    battery: Source | None
    sees_battery: bool
    sees_solar: bool
    stored: StoredSums
    has_battery: bool = False
    converter_efficiency: float = 1.0
    """Between the side on which the battery reports and the AC side."""
    flexible: dict[str, Source | None] = field(default_factory=dict)
    """Their own meters, by name."""
    forgotten_s: int = 0
    """Before this, the commands of a slot may no longer be known."""
    overdrawn_s: int | None = None
    """The newest slot in which the excluded loads came to more than the site used."""

    @classmethod
    def of(cls, settings: SiteSettings, ledger: Ledger, recall: Recall = no_history) -> "Balance":
        meter, battery = settings.meter, settings.battery
        state = None
        if battery is not None and battery.reports_state:
            state = battery.state or SourceSettings(topic=battery.state_topic)
        added = enumerate(meter.add if meter else [])

        def source(name: str, role: Role, described: SourceSettings) -> Source:
            max_kw = described.max_kw or _most_possible_kw(settings)
            return Source(name, role, described.model_copy(update={"max_kw": max_kw}), ledger)

        return cls(
            ledger,
            ([source("meter", "meter", meter)] if meter else [])
            + [source(f"meter.add.{place}", "meter", each) for place, each in added],
            source("solar", "solar", settings.solar) if settings.solar else None,
            [source(f"exclude.{name}", "exclude", each) for name, each in settings.exclude.items()],
            source("battery.state", "battery", state) if state else None,
            sees_battery=battery is not None and meter is not None and meter.measures == "grid",
            sees_solar=meter is None or meter.sees_solar or settings.solar is None,
            stored=StoredSums(recall, ledger.timeline.slot_s),
            has_battery=battery is not None,
            flexible={
                name: source(f"flexible.{name}.meter", "exclude", load.meter) if load.meter else None
                for name, load in settings.flexible.items()
            },
            converter_efficiency=sqrt(battery.round_trip_efficiency)
            if battery and battery.reports_dc
            else 1.0,
        )

    @property
    def sources(self) -> list[Source]:
        every = (*self.meters, self.solar, *self.excluded, *self.flexible.values(), self.battery)
        return [source for source in every if source]

    @property
    def is_sum(self) -> bool:
        return len(self.meters) > 1 or any(device for source in self.meters for device in source.meters)

    @property
    def is_combined(self) -> bool:
        """Whether a slot is made from more than one meter's figures."""
        return (
            self.is_sum or self.solar is not None or bool(self.excluded or self.flexible) or self.sees_battery
        )

    def slot(self, start_s: int) -> Slot | None:
        """None if the site's meter has said nothing of it, or nothing that the history lacks."""
        if (counted := self.stored.counted(start_s)) and counted - (whole := self._whole(start_s)):
            return self.stored.top_up(start_s, self.ledger.rows[start_s], whole - counted)
        return self._from_ledger(start_s)

    def on_ac_side(self, reported: float) -> float:
        """A power or an energy that the battery reported."""
        return max(reported / self.converter_efficiency, reported * self.converter_efficiency)

    def lacking(self, key: str, from_s: float, to_s: float) -> list[Slot]:
        """The sums that were stored as whole, though this late meter turns out to have a gap in them."""
        timeline = self.ledger.timeline
        found: list[Slot] = []
        for start_s in range(timeline.floor(from_s), timeline.ceil(to_s), timeline.slot_s):
            whole = self._whole(start_s) if start_s in self.ledger.rows else set()
            counted = whole | self.stored.counted(start_s)
            if (
                counted
                and key not in counted
                and (slot := self.stored.recall(start_s))
                and not slot.estimated
            ):
                found.append(Retraction(*slot._replace(estimated=True)))
        return found

    def drop(self, start_s: int) -> None:
        """Leave a slot to the history."""
        if self.is_sum and (slot := self.slot(start_s)) is not None and not slot.estimated:
            self.stored.note(start_s, self._whole(start_s))
        del self.ledger.rows[start_s]

    def _whole(self, start_s: int) -> set[str]:
        """The keys of the meters that measured all of a slot."""
        sources, slot_s = tuple(source.key for source in self.meters), self.ledger.timeline.slot_s
        row = self.ledger.rows[start_s]
        return {key for key, cell in row.items() if key.startswith(sources) and cell.total(slot_s)[1]}

    def _from_ledger(self, start_s: int) -> Slot | None:
        shares = [source.share(start_s) for source in self.meters]
        if not any(shares):
            return None
        battery = self._battery(start_s)
        solar = self.solar.share(start_s) if self.solar else None
        if self.sees_battery:
            shares.append(Share(-battery.kwh, battery.measured))
        if not self.sees_solar:
            shares.append(solar and Share(-solar.kwh, solar.measured))
        excluded = [_or_idle(source, start_s) for source in self.excluded]
        kwh = sum(share.kwh for share in shares if share)
        excluded_kwh = sum(share.kwh for share in excluded if share)
        measured = all(share and share.measured for share in (*shares, *excluded))
        measured = measured and UNKNOWN not in self.ledger.rows[start_s]
        pv_kwh = solar.kwh if solar and (solar.measured or not self.sees_solar) else nan
        if self._is_overdrawn(kwh, pv_kwh, excluded_kwh):
            self.overdrawn_s = max(start_s, self.overdrawn_s or 0)
            excluded_kwh, measured = 0.0, False
        # These are not held against the site's use: they are meant to run on solar that no meter may see.
        flexible = [_or_idle(source, start_s) for source in self.flexible.values() if source]
        drawn = self.ledger.rows[start_s].get(DRAWN)
        excluded_kwh += sum(share.kwh for share in flexible if share) + (drawn.kwh if drawn else 0.0)
        measured = measured and all(share and share.measured for share in flexible)
        return Slot(
            start_s,
            round(kwh - excluded_kwh, 9),
            not measured,
            round(pv_kwh, 9),
            round(float(excluded_kwh), 9),
            round(battery.kwh, 9) if self.sees_battery or battery.measured else nan,
            export_kwh=self._export_kwh(start_s),
        )

    def _export_kwh(self, start_s: int) -> float:
        """Known only where one meter is the grid's, and was sampled or counted each way."""
        keys = [source.key + device for source in self.meters for device in source.meters]
        is_grid = len(keys) == 1 and self.sees_solar and (self.sees_battery or not self.has_battery)
        cell = self.ledger.rows[start_s].get(keys[0]) if is_grid else None
        return nan if cell is None or cell.runs else round(max(cell.export_kwh, -cell.kwh, 0.0), 9)

    def _battery(self, start_s: int) -> Share:
        """By its fine counters, else as the control loop followed it, else by its reports or its commands."""
        row, source = self.ledger.rows[start_s], self.battery
        if (reported := source.share(start_s) if source else None) is not None:
            reported = Share(self.on_ac_side(reported.kwh), reported.measured)
        assumed = row.get(ASSUMED)
        is_followed = (
            assumed is not None and assumed.total(self.ledger.timeline.slot_s)[1] and DOUBTED not in row
        )
        if reported is not None and reported.measured and (not is_followed or self._counts_finely):
            return reported
        if assumed is not None and is_followed:
            return Share(assumed.kwh, measured=True)
        if not self.sees_battery:
            return Share(0.0 if DOUBTED in row else nan, measured=DOUBTED in row)
        forgotten = assumed is None and start_s < self.forgotten_s
        # A battery that usually reports its power has not been seen to follow its commands.
        trusted = not (forgotten or DOUBTED in row or (source and source.has_measured_by(start_s)))
        if assumed is None and reported is not None:
            return Share(reported.kwh, measured=False)
        return Share(assumed.kwh if assumed else 0.0, trusted)

    @property
    def _counts_finely(self) -> bool:
        meters = self.battery.meters.values() if self.battery else []
        steps_kwh = [counter.step_kwh for meter in meters for counter in meter.sampler.counters]
        return any(steps_kwh) and all((step_kwh or 0.0) <= _FINE_COUNTER_KWH for step_kwh in steps_kwh)

    def _is_overdrawn(self, kwh: float, pv_kwh: float, excluded_kwh: float) -> bool:
        if excluded_kwh <= _EXCLUDED_MARGIN_KW * self.ledger.timeline.slot_hours:
            return False
        if self.solar is not None and isnan(pv_kwh):
            return False
        used_kwh = kwh + (0.0 if isnan(pv_kwh) else pv_kwh)
        margin_kwh = _EXCLUDED_MARGIN * excluded_kwh + _EXCLUDED_MARGIN_KW * self.ledger.timeline.slot_hours
        return excluded_kwh > used_kwh + margin_kwh


def _most_possible_kw(settings: SiteSettings) -> float | None:
    """No connection carries so many times its rating. The margin is wide, since a limit may be a mere aim."""
    limits = settings.limits
    rating_kw = max(limits.import_kw or 0, (limits.phase_amps or 0) * _KW_PER_FUSE_AMP)
    return max(_BEYOND_RATING * max(rating_kw, limits.export_kw or 0), _LEAST_MAX_KW) if rating_kw else None


def _or_idle(source: Source, start_s: int) -> Share | None:
    """A load that has never been heard of is taken to be off."""
    share = source.share(start_s)
    return share if share or source.has_measured_by(start_s) else Share(0.0, measured=True)
