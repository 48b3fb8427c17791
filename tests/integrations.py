"""Hybrid inverters as their Home Assistant integrations show them, each written from that one's source.

An entity shows a write only at the next poll, unless the integration keeps the value itself. A write to the
inverter may be lost although the call succeeds. Each counts as one to flash, unless known otherwise.
"""

from math import inf

from tests.home_assistant import Entities

RATED_W = 5000
NORMAL, HOLD = ("normal", 0), ("hold", 0)


class Inverter(Entities):
    platform, poll_s = "", 10
    kept_by_the_integration = ()
    powers = ()
    """Sensors: the id, the unique id, the unit, and how the value follows from grid, solar and battery."""
    charge = ("sensor.battery_soc", "battery_soc")
    controls = ()
    """The id, the unique id, the owner's value, and attributes."""

    def __init__(self):
        super().__init__()
        self.now_s, self._polled_s, self.until_s = 0.0, -inf, inf
        self.flash_writes, self.loses = 0, lambda: False
        self.load_w, self.solar_w, self.percent, self.is_reachable = 1500.0, 300.0, 50.0, True
        self.settings = {name: value for name, _, value, _ in self.controls}
        for name, unique_id, unit, _ in (*self.powers, (*self.charge, "%", None)):
            self.add(name, "unknown", unit, unique_id, self.platform, "battery-1")
        for name, unique_id, value, attributes in self.controls:
            self.add(name, value, None, unique_id, self.platform, "battery-1", **attributes)
        self.advance(0.0)

    @property
    def action(self):
        """What it is doing: normal, hold, charge or discharge, and at how many watts."""
        raise NotImplementedError

    @property
    def battery_w(self):
        way, watts = self.action
        surplus_w = self.solar_w - self.load_w
        return {"hold": max(surplus_w, 0), "charge": watts, "discharge": -watts}.get(way, surplus_w)

    def advance(self, now_s):
        self.now_s = now_s
        if now_s >= self.until_s:
            self.until_s = inf
            self.time_out()
        if now_s - self._polled_s >= self.poll_s:
            self._polled_s = now_s
            for name, value in self.poll().items():
                self.show(name, value if self.is_reachable else "unavailable")

    def poll(self):
        flows = (self.load_w - self.solar_w + self.battery_w, self.solar_w, self.battery_w)
        powers = {name: read(*flows) / (1000 if unit == "kW" else 1) for name, _, unit, read in self.powers}
        return powers | {self.charge[0]: round(self.percent, 1)} | self.settings

    def time_out(self):
        raise NotImplementedError

    def set(self, entity_id, value):
        if entity_id in self.kept_by_the_integration:
            self.settings[entity_id] = value
            self.show(entity_id, value)
        elif not self.loses():
            self.settings[entity_id] = value
            self.flash_writes += 1


def number(unit, least=0, most=RATED_W):
    return {"unit_of_measurement": unit, "min": least, "max": most}


def select(*options):
    return {"options": list(options)}


class Huawei(Inverter):
    platform, poll_s = "huawei_solar", 30
    services = tuple(
        f"huawei_solar.{each}" for each in ("forcible_charge", "forcible_discharge", "stop_forcible_charge")
    )
    powers = (
        ("sensor.power_meter_active_power", "HV21_power_meter_active_power", "W", lambda g, s, b: -g),
        ("sensor.inverter_input_power", "HV21_input_power", "W", lambda g, s, b: s),
        (
            "sensor.batteries_charge_discharge_power",
            "HV21_storage_charge_discharge_power",
            "W",
            lambda g, s, b: b,
        ),
        (
            "sensor.battery_1_charge_discharge_power",
            "HV21_storage_unit_1_charge_discharge_power",
            "W",
            lambda g, s, b: b,
        ),
    )
    charge = ("sensor.batteries_state_of_capacity", "HV21_storage_state_of_capacity")
    controls = (
        ("number.maximum_discharging_power", "HV21_storage_maximum_discharging_power", 4500.0, number("W")),
        ("sensor.forcible_charge", "HV21_forcible_charge_discharge_write", "Stopped", {}),
    )
    _forced = None

    @property
    def action(self):
        limit_w = self.settings["number.maximum_discharging_power"]
        if self._forced is None:
            return NORMAL if limit_w else HOLD
        return self._forced if self._forced[0] == "charge" else ("discharge", min(self._forced[1], limit_w))

    def time_out(self):
        self._forced, self.settings["sensor.forcible_charge"] = None, "Stopped"

    def serve(self, service, data):
        if service not in self.services or data["device_id"] != "battery-1" or data.get("power", 0) > RATED_W:
            raise ValueError("Not a valid call")
        if self.loses():
            return
        self.flash_writes += 1
        self.time_out()
        if "stop" not in service:
            self._forced = way, watts = service.rpartition("_")[2], data["power"]
            self.until_s = self.now_s + 60 * data["duration"]
            status = f"{way[:-1].title()}ing at {watts}W for {data['duration']} minutes"
            self.settings["sensor.forcible_charge"] = status


class Solax(Inverter):
    platform, poll_s = "solax_modbus", 15
    powers = (
        ("sensor.solax_measured_power", "SolaX_measured_power", "W", lambda g, s, b: -g),
        ("sensor.solax_meter_2_measured_power", "SolaX_meter_2_measured_power", "W", lambda g, s, b: 0),
        ("sensor.solax_pv_power_total", "SolaX_pv_power_total", "W", lambda g, s, b: s),
        ("sensor.solax_battery_power_charge", "SolaX_battery_power_charge", "W", lambda g, s, b: b),
    )
    charge = ("sensor.solax_battery_capacity", "SolaX_battery_capacity")
    controls = (
        (
            "select.mode",
            "SolaX_remotecontrol_power_control",
            "Disabled",
            select("Disabled", "Enabled Grid Control", "Enabled Battery Control", "Enabled No Discharge"),
        ),
        ("number.power", "SolaX_remotecontrol_active_power", 0.0, number("W", -6000, 30_000)),
        ("number.repeat", "SolaX_remotecontrol_autorepeat_duration", 0.0, number("s", 0, 28_800)),
        ("button.trigger", "SolaX_remotecontrol_trigger", "unknown", {}),
    )
    kept_by_the_integration = ("select.mode", "number.power", "number.repeat")
    _is_repeating = False

    @property
    def action(self):
        mode, watts = self.settings["select.mode"], self.settings["number.power"]
        if not self._is_repeating or mode == "Disabled":
            return NORMAL
        return (
            HOLD if mode == "Enabled No Discharge" else ("charge" if watts > 0 else "discharge", abs(watts))
        )

    def time_out(self):
        self._is_repeating = False

    def set(self, entity_id, value):
        if entity_id != "button.trigger":
            super().set(entity_id, value)
        elif not self.loses():
            self._is_repeating = self.settings["select.mode"] != "Disabled"
            self.until_s = self.now_s + self.settings["number.repeat"] + 20


class Solis(Inverter):
    platform, poll_s = "solis_modbus", 15
    services = ("solis_modbus.solis_dispatch", "solis_modbus.solis_dispatch_stop")
    powers = (
        ("sensor.solis_grid", "solis_modbus_1_solis_modbus_inverter_grid_power_net", "W", lambda g, s, b: g),
        ("sensor.solis_pv", "solis_modbus_1_solis_modbus_inverter_total_dc_output", "W", lambda g, s, b: s),
        (
            "sensor.solis_net",
            "solis_modbus_1_solis_modbus_inverter_battery_power_net",
            "W",
            lambda g, s, b: -b,
        ),
        (
            "sensor.solis_battery",
            "solis_modbus_1_solis_modbus_inverter_battery_power",
            "W",
            lambda g, s, b: abs(b),
        ),
    )
    charge = (
        "sensor.solis_soc",
        "solis_modbus_1_{'unique': 'solis_modbus_inverter_battery_soc', 'name': 'SOC'}",
    )
    action = NORMAL

    def time_out(self):
        self.action = NORMAL

    def serve(self, service, data):
        keys = {"mode", "power_watts", "soc_min", "soc_max", "failsafe_minutes"}
        if service not in self.services or data.keys() - keys or data.get("power_watts", 0) < 0:
            raise ValueError("Not a valid call")
        if not self.loses():
            way = data.get("mode", "battery_normal").removeprefix("battery_")
            self.action = (way, round(data.get("power_watts", 0), -1))
            self.until_s = self.now_s + 60 * data.get("failsafe_minutes", 30)


class Sungrow(Inverter):
    platform = "modbus"
    powers = (
        ("sensor.export_power_raw", "sg_battery_export_power_raw", "W", lambda g, s, b: -g),
        ("sensor.export_power", "sg_export_power", "W", lambda g, s, b: max(-g, 0)),
        ("sensor.total_dc_power", "sg_total_dc_power", "W", lambda g, s, b: s),
        ("sensor.battery_power", "sg_battery_power", "W", lambda g, s, b: -b),
    )
    charge = ("sensor.battery_level", "sg_battery_level")
    controls = (
        (
            "select.ems_mode",
            "uid_ems_mode",
            "Self-consumption mode (default)",
            select("Self-consumption mode (default)", "Forced mode", "External EMS", "VPP"),
        ),
        (
            "select.forced",
            "uid_battery_forced_charge_discharge",
            "Stop (default)",
            select("Stop (default)", "Forced charge", "Forced discharge"),
        ),
        ("number.forced_power", "uid_battery_forced_charge_discharge_power", 0.0, number("W")),
        ("number.max_discharge", "uid_battery_max_discharge_power", 4500.0, number("W", 10)),
    )

    @property
    def action(self):
        mode, command, watts, limit_w = self.settings.values()
        if mode != "Forced mode":
            return NORMAL if limit_w > 10 else HOLD
        forced = {"Forced charge": ("charge", watts), "Forced discharge": ("discharge", min(watts, limit_w))}
        return forced.get(command, HOLD)


class Fox(Inverter):
    platform = "foxess_modbus"
    powers = (
        ("sensor.grid_consumption", "foxess_modbus_grid_consumption", "kW", lambda g, s, b: max(g, 0)),
        ("sensor.feed_in", "foxess_modbus_feed_in", "kW", lambda g, s, b: max(-g, 0)),
        ("sensor.pv_power", "foxess_modbus_pv_power_now", "kW", lambda g, s, b: s),
        ("sensor.invbatpower", "foxess_modbus_invbatpower", "kW", lambda g, s, b: -b),
    )
    charge = ("sensor.battery_soc", "foxess_modbus_battery_soc")
    controls = (
        (
            "select.work_mode",
            "foxess_modbus_work_mode",
            "Self Use",
            select("Self Use", "Feed-in First", "Back-up", "Force Charge", "Force Discharge"),
        ),
        ("number.force_charge_power", "foxess_modbus_force_charge_power", 5.0, number("kW", 0, 5)),
        ("number.force_discharge_power", "foxess_modbus_force_discharge_power", 5.0, number("kW", 0, 5)),
    )
    kept_by_the_integration = ("number.force_charge_power", "number.force_discharge_power")

    @property
    def action(self):
        mode, charge_kw, discharge_kw = self.settings.values()
        forced = {
            "Force Charge": ("charge", 1000 * charge_kw),
            "Force Discharge": ("discharge", 1000 * discharge_kw),
        }
        return forced.get(mode, HOLD if mode == "Back-up" else NORMAL)


class Goodwe(Inverter):
    platform = "goodwe"
    powers = (
        ("sensor.active_power", "goodwe-active_power-9010K", "W", lambda g, s, b: -g),
        ("sensor.active_power_l1", "goodwe-active_power1-9010K", "W", lambda g, s, b: -g / 3),
        ("sensor.pv_power", "goodwe-ppv-9010K", "W", lambda g, s, b: s),
        ("sensor.battery_power", "goodwe-pbattery1-9010K", "W", lambda g, s, b: -b),
    )
    charge = ("sensor.battery_state_of_charge", "goodwe-battery_soc-9010K")
    controls = (
        (
            "select.ems_mode",
            "goodwe-ems_mode-9010K",
            "auto",
            select("auto", "charge_pv", "conserve", "battery_standby", "charge_battery", "discharge_battery"),
        ),
        ("number.ems_power_limit", "goodwe-ems_power_limit-9010K", 0.0, number("W", 0, 10_000)),
    )

    @property
    def action(self):
        mode, watts = self.settings.values()
        if mode == "charge_pv":
            return ("charge", watts) if watts else HOLD
        return NORMAL if mode == "auto" else (mode.removesuffix("_battery"), watts)


def _limited(mode, charge_w, discharge_w):
    """For makes whose commands run at the limits that also bind self-consumption."""
    if "Discharg" in mode:
        return "discharge", discharge_w
    if "Charg" in mode:
        return "charge", charge_w
    return HOLD if not discharge_w else NORMAL if min(charge_w, discharge_w) >= 4500 else ("throttled", 0)


class Solaredge(Inverter):
    platform, poll_s = "solaredge_modbus_multi", 60
    _MODES = select(
        "Maximize Self Consumption", "Charge from Solar Power and Grid", "Discharge to Maximize Export"
    )
    powers = (
        ("sensor.solaredge_i1_m1_ac_power", "SE5K_7E_M1_ac_power", "W", lambda g, s, b: -g),
        ("sensor.solaredge_i1_dc_power", "SE5K_7E_dc_power", "W", lambda g, s, b: s - b),
        ("sensor.solaredge_i1_b1_dc_power", "SE5K_7E_B1_dc_power", "W", lambda g, s, b: b),
    )
    charge = ("sensor.solaredge_i1_b1_state_of_energy", "SE5K_7E_B1_battery_soe")
    controls = (
        ("select.command", "SE5K_7E_storage_command_mode", "Maximize Self Consumption", _MODES),
        ("number.charge", "SE5K_7E_storage_charge_limit", 5000.0, number("W", 0, 1e6)),
        ("number.discharge", "SE5K_7E_storage_discharge_limit", 5000.0, number("W", 0, 1e6)),
        ("number.timeout", "SE5K_7E_storage_command_timeout", 3600.0, number("s", 0, 86_400)),
        ("select.default", "SE5K_7E_storage_default_mode", "Maximize Self Consumption", _MODES),
        ("select.control", "SE5K_7E_storage_control_mode", "Remote Control", {}),
        ("select.policy", "SE5K_7E_ac_charge_policy", "Always Allowed", {}),
    )

    @property
    def action(self):
        return _limited(*list(self.settings.values())[:3])

    def poll(self):
        is_remote = self.settings["select.control"] == "Remote Control"
        return super().poll() | dict.fromkeys([] if is_remote else list(self.settings)[:5], "unavailable")

    def time_out(self):
        self.settings["select.command"] = self.settings["select.default"]

    def set(self, entity_id, value):
        super().set(entity_id, value)
        if entity_id == "select.command":
            self.until_s = self.now_s + self.settings["number.timeout"]


class Sigenergy(Inverter):
    platform, poll_s = "sigen", 5
    _NEVER_SET_KW = 4_294_967.295
    powers = (
        (
            "sensor.sigen_plant_grid_active_power",
            "e1_plant_plant_grid_sensor_active_power",
            "kW",
            lambda g, s, b: g,
        ),
        ("sensor.sigen_plant_pv_power", "e1_plant_plant_photovoltaic_power", "kW", lambda g, s, b: s),
        ("sensor.sigen_plant_battery_power", "e1_plant_plant_ess_power", "kW", lambda g, s, b: b),
    )
    charge = ("sensor.sigen_plant_battery_state_of_charge", "e1_plant_plant_ess_soc")
    controls = (
        (
            "select.mode",
            "e1_plant_plant_remote_ems_control_mode",
            "Maximum Self Consumption",
            select(
                "Maximum Self Consumption", "Command Charging (PV First)", "Command Discharging (PV First)"
            ),
        ),
        ("number.charge", "e1_plant_plant_ess_max_charging_limit", _NEVER_SET_KW, number("kW", 0, 100)),
        ("number.discharge", "e1_plant_plant_ess_max_discharging_limit", _NEVER_SET_KW, number("kW", 0, 100)),
        ("switch.remote", "e1_plant_plant_remote_ems_enable", "on", {}),
    )

    @property
    def action(self):
        mode, charge_kw, discharge_kw, _ = self.settings.values()
        return _limited(mode, min(1000 * charge_kw, RATED_W), min(1000 * discharge_kw, RATED_W))

    def poll(self):
        return super().poll() | (
            {} if self.settings["switch.remote"] == "on" else {"select.mode": "unavailable"}
        )


MAKES = {each.__name__.lower(): each for each in Inverter.__subclasses__()}
