"""The top of a site's page: what forepeak is doing and why, the powers, and the problems."""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from forepeak.messages import Command, Latest, Powers
from forepeak.page.site import ShownSite
from forepeak.views.bounds import DECIDERS, risk_words
from forepeak.views.status.screen import action_words, forecast_words
from forepeak.views.wording import age, amount, kilowatts, percent

_NOTABLE_SHARE = 0.25  # of a limit
_FLAT_OUT_SHARE = 0.95  # of the battery's power


class Tile(NamedTuple):
    name: str
    style: str
    figure: str
    unit: str = "kW"
    words: str = ""
    fill: float | None = None
    """The share of a bar under it."""


class Now(NamedTuple):
    headline: str
    reasons: list[str]
    tiles: list[Tile]
    source: str
    """What moment the tiles are of."""
    faults: list[str]
    notes: list[str]


def now_of(site: ShownSite) -> Now:
    state, health = site.state, site.state.health
    headline, *reasons = _doing(site)
    # Without a forecast the headline says so, and that is no fault of anyone's.
    details = [each for each in (health.details if health else []) if each.id != "history.too_short"]
    faults = [each.sentence for each in details if each.severity == "fault"]
    faults += state.problems[len(health.problems) if health else 0 :]
    notes = [each.sentence for each in details if each.severity == "note"]
    return Now(headline, reasons, *_readings(site), faults, notes)


def _doing(site: ShownSite) -> Iterator[str]:
    state, battery = site.state, site.settings.battery
    if state.health is None:
        yield "Nothing has been heard of this site yet."
    elif not site.is_online:
        yield "What forepeak is doing now is not known."
    elif battery is not None and (command := state.command) and command.expires > site.now:
        yield f"The battery should {action_words(command)}."
        yield from _grid_bound(command, battery.power_kw)
        yield from _phase_now(site)
        if battery.controller is not None and not battery.is_driven:
            yield "Its controller is turned off in the settings, so this is only advice."
    elif state.forecast is None:
        yield "Learning this site's load."
        yield "The first forecast follows a full day of readings, from midnight to midnight."
        yield "To start at once, load your supplier's history with `forepeak import`."
    elif battery is not None and (state.command or (state.override and state.override.action == "pause")):
        yield "The battery is under its own control."
    elif battery is not None:  # commands are not retained, so a page that has just started knows of none
        yield "No command for the battery has been heard yet."
        yield from _phase_now(site)
    else:
        yield f"Today, {forecast_words(state.forecast).plain}."
        yield from (f"There is a {words}." for words in filter(None, [risk_words(state.forecast)]))
    for name, order in state.load_commands.items():
        if site.is_online and order.expires > site.now and order.setpoint_kw > 0:
            yield f"The {name} should draw {kilowatts(order.setpoint_kw)} {DECIDERS[order.decided_by]}."


def _grid_bound(command: Command, most_kw: float) -> Iterator[str]:
    """A command is a rule, so at a load that was not expected the battery departs from the plan's words."""
    departure_kw = command.setpoint_kw - command.battery_kw
    bound_kw = command.grid_min_kw if departure_kw > 0 else command.grid_max_kw
    is_free = command.decided_by == "plan" and 0 < abs(command.setpoint_kw) < _FLAT_OUT_SHARE * most_kw
    if is_free and bound_kw is not None and amount(departure_kw) != amount(0):
        yield f"It follows the load, to keep the grid near {kilowatts(bound_kw) if bound_kw else 'zero'}."
    elif command.decided_by == "plan" and not command.setpoint_kw and (cap_kw := command.grid_max_kw):
        yield f"It steps in if the grid passes {kilowatts(cap_kw)}."


def _phase_now(site: ShownSite) -> Iterator[str]:
    for phase in site.current_schedule.phases if site.current_schedule else ():
        if phase.load is None and phase.start <= site.now < phase.end:
            yield f"The plan until {phase.end:%H:%M}: {phase.words[:1].lower()}{phase.words[1:]}."


def _readings(site: ShownSite) -> tuple[list[Tile], str]:
    health, latest = site.state.health, site.state.today and site.state.today.latest
    if health and health.powers and health.last_reading:
        return list(_tiles(site, health.powers)), f"Read {age(health.last_reading, site.now)}"
    if latest:
        end = site.timeline.local((latest.start + timedelta(minutes=site.timeline.slot_minutes)).timestamp())
        return list(_tiles(site, _means(latest))), f"Means of {latest.start:%a %H:%M} to {end:%H:%M}"
    return [], f"Last read {age(health.last_reading, site.now)}" if health and health.last_reading else ""


def _means(latest: Latest) -> Powers:
    return Powers(
        grid_kw=latest.grid_kw,
        load_kw=latest.load_kw,
        solar_kw=None,
        soc_percent=latest.soc_percent,
        flexible_kw={},
    )


def _tiles(site: ShownSite, powers: Powers) -> Iterator[Tile]:
    yield _grid_tile(site, powers.grid_kw)
    if powers.solar_kw is not None:
        yield Tile("Solar", "solar", amount(powers.solar_kw), words=_way(powers.solar_kw, "producing", ""))
    if site.settings.battery is not None:
        battery_kw = powers.grid_kw - powers.load_kw
        words = _way(battery_kw, *(f"{way} {kilowatts(abs(battery_kw))}" for way in ("charging", "giving")))
        if powers.soc_percent is None:
            yield Tile("Battery", "battery", "\N{EN DASH}", "", words)
        else:
            words += "" if site.settings.battery.reports_state else ", assumed"
            yield Tile(
                "Battery", "battery", f"{powers.soc_percent:.0f}", "%", words, powers.soc_percent / 100
            )
    for name in site.settings.flexible:
        yield _load_tile(site, name, powers.flexible_kw.get(name))
    if site.is_planned or powers.solar_kw is not None:
        rest_kw = powers.load_kw + (powers.solar_kw or 0.0) - sum(powers.flexible_kw.values())
        is_net = site.settings.solar is not None and powers.solar_kw is None
        words = "net of solar" if is_net else "everything else" if powers.flexible_kw else "in all"
        yield Tile("Load", "load", amount(rest_kw), words=words)


def _grid_tile(site: ShownSite, grid_kw: float) -> Tile:
    limits, words = site.state.limits, _way(grid_kw, "importing", "exporting")
    limit_kw = limits and (limits.import_kw if grid_kw >= 0 else limits.export_kw)
    if not limit_kw:
        return Tile("Grid", "grid", amount(abs(grid_kw)), words=words)
    share = abs(grid_kw) / limit_kw
    words += f", {percent(share)} of the limit" * (share >= _NOTABLE_SHARE)
    return Tile("Grid", "loss" if share > 1 else "grid", amount(abs(grid_kw)), words=words, fill=share)


def _load_tile(site: ShownSite, name: str, power_kw: float | None) -> Tile:
    request, label = site.state.requests.get(name), name[:1].upper() + name[1:]
    is_open = request is not None and request.state != "idle"
    words, share = "no request", None
    if request is not None and is_open:
        words, share = request.state, request.delivered_kwh / request.kwh if request.kwh else None
    if power_kw is None:
        return Tile(label, "flexible", amount(request.delivered_kwh if request else 0), "kWh", words, share)
    return Tile(label, "flexible", amount(power_kw), "kW", words, share)


def _way(power_kw: float, positive: str, negative: str) -> str:
    return "idle" if amount(power_kw) == amount(0) else positive if power_kw > 0 else negative
