"""A site's settings, as the solver's battery, limits and tariff."""

from dataclasses import dataclass
from math import inf, lcm, sqrt

from forepeak.core.battery.pricing import peak_intervals
from forepeak.settings.site import SiteSettings
from forepeak.settings.tariff import TariffSettings
from forepeak.timeline import Timeline
from forepeak_solver.storage.battery import Battery, Limits

_LOWEST_DAILY_PEAK = TariffSettings(peak_price=1.0, peak_period="day")
_SHORTEST_STEP_MINUTES = 15


@dataclass(frozen=True)
class Connection:
    """What every site has, with or without a battery."""

    limits: Limits
    tariff: TariffSettings
    """Where the site has none, a price on each day's peak and on nothing else."""
    slots: Timeline
    intervals: Timeline
    """Over which the peak is averaged: whole slots."""
    steps: Timeline
    """Of the plan: whole intervals."""

    @staticmethod
    def of(settings: SiteSettings, timeline: Timeline) -> "Connection":
        import_kw, export_kw = settings.limits.import_kw, settings.limits.export_kw
        limits = Limits(inf if import_kw is None else import_kw, inf if export_kw is None else export_kw)
        tariff = settings.tariff or _LOWEST_DAILY_PEAK
        tariff.check_slot_minutes(timeline.slot_minutes)
        intervals = peak_intervals(tariff, timeline)
        steps = Timeline(timeline.zone, lcm(intervals.slot_minutes, _SHORTEST_STEP_MINUTES))
        return Connection(limits, tariff, timeline, intervals, steps)


@dataclass(frozen=True)
class Equipment(Connection):
    battery: Battery
    peak_worth: float | None = None
    """Of a kW off each day's peak, where the tariff charges none. None leaves it to the plan."""
    takes_modes: bool = False

    @staticmethod
    def of(settings: SiteSettings, timeline: Timeline) -> "Equipment":
        given = settings.battery
        if given is None:
            raise ValueError("the site has no battery")
        battery = Battery(
            capacity_kwh=given.capacity_kwh,
            charge_kw=given.charge_kw or given.power_kw,
            discharge_kw=given.discharge_kw or given.power_kw,
            efficiency=sqrt(given.round_trip_efficiency),
            reserve_kwh=given.capacity_kwh * given.reserve_percent / 100,
            wear_price=given.wear_price if settings.tariff else 0.0,
            charge_from_grid=given.charge_from_grid,
            export_to_grid=given.may_export,
            standby_kw=given.standby_kw,
            inverter_kw=given.inverter_kw or inf,
        )
        connection = vars(Connection.of(settings, timeline))
        # A mode charges at full power or not at all, so it cannot be gentle.
        peak_worth = 0.0 if given.takes_modes and given.peak_worth is None else given.peak_worth
        return Equipment(**connection, battery=battery, peak_worth=peak_worth, takes_modes=given.takes_modes)
