"""A battery behind a late meter and a slow inverter, held to each slot's command by the real regulator."""

from dataclasses import replace
from math import inf, sqrt

from forepeak.control.battery.regulator import Regulator
from forepeak.control.battery.response import Response
from forepeak.control.battery.steering import steer
from forepeak.core.battery.dispatcher import Aim
from forepeak.messages import Command
from forepeak.settings.battery import BatterySettings
from forepeak.simulation.plant import TYPICAL, Plant
from forepeak_solver.storage.battery import Battery, Rule

# The demo's load is level within a slot, so five days can be played in seconds with longer steps.
_STEP_S = 2
_TRAITS = replace(TYPICAL, meter_period_s=10, taper_from_percent=100, lost_share=0)
_SHORTEST_RUN_HOURS = 1 / 60


class SimulatedBattery:
    def __init__(self, settings: BatterySettings) -> None:
        power_kw, size = settings.power_kw, settings.power_kw / 5  # the traits are those of a 5 kW battery
        self._model = Battery(settings.capacity_kwh, power_kw, power_kw, sqrt(settings.round_trip_efficiency))
        powers = ("meter_noise_kw", "ramp_kw_per_s", "dead_band_kw", "standby_kw")
        self._plant = Plant(
            replace(_TRAITS, **{name: size * getattr(_TRAITS, name) for name in powers}), settings, 0
        )
        self._response = Response(self._model)
        self._response.note_meter(_TRAITS.meter_period_s, 0)
        self._regulator = Regulator(self._response)

    @property
    def soc_percent(self) -> float:
        return min(max(self._plant.soc_percent, 0), 100)

    def obey(self, command: Command, load_kw: float, hours: float) -> float:
        """Run for so long at this load. Returns the battery's mean power."""
        rule = Rule(
            command.battery_kw,
            -inf if command.grid_min_kw is None else command.grid_min_kw,
            inf if command.grid_max_kw is None else command.grid_max_kw,
        )
        plant, seconds = self._plant, round(3600 * hours)
        battery_kws = drawn_kws = 0.0
        for past_s in range(_STEP_S, seconds + 1, _STEP_S):
            plant.advance(_STEP_S, load_kw)
            battery_kws += plant.battery_kw * _STEP_S
            drawn_kws += max(plant.grid_kw, 0.0) * _STEP_S
            if (grid_kw := plant.reading_kw()) is not None:
                self._regulate(grid_kw, Aim(rule, load_kw, past_s, drawn_kws / 3600, seconds - past_s))
        return battery_kws / seconds

    def _regulate(self, grid_kw: float, aim: Aim) -> None:
        plant, regulator = self._plant, self._regulator
        regulator.read(plant.now_s, grid_kw)
        rule = steer(aim, regulator.load_kw, self._response, self._model, inf)
        wanted_kw = rule.wanted_kw(regulator.load_kw)
        power_kw = float(self._model.deliverable(wanted_kw, plant.charge_kwh, _SHORTEST_RUN_HOURS))
        regulator.sent(plant.now_s, power_kw)
        plant.ask(power_kw)
