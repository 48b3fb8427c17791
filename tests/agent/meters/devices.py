"""Made-up devices, one or more for each preset. Each turns a moment's true values into its messages."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from typing import NamedTuple

from forepeak.meters.decoding.p1 import crc16
from tests.agent.meters.rig import MIDNIGHT, iso


class Device(NamedTuple):
    preset: str
    base: str
    make: Callable
    """From the time, net watts, and the import and export counters in kWh, to payloads by topic ending."""

    def messages(self, after_s, power_kw, import_kwh, export_kwh):
        payloads = self.make(after_s, round(1000 * power_kw, 3), import_kwh, export_kwh)
        return [
            (self.base + ending, payload if isinstance(payload, str) else json.dumps(payload))
            for ending, payload in payloads.items()
        ]


def telegram(*lines):
    body = "\r\n".join(["/ABC5 TEST", "", "1-3:0.2.8(50)", *lines, "!"])
    return f"{body}{crc16(body.encode()):04X}\r\n"


def p1(time_s, watts, bought, sold):
    stamp = datetime.fromtimestamp(MIDNIGHT + time_s, UTC)
    text = telegram(
        f"0-0:1.0.0({stamp:%y%m%d%H%M%S}W)",
        f"1-0:1.8.1({bought - 900:010.3f}*kWh)",
        "1-0:1.8.2(000900.000*kWh)",
        f"1-0:2.8.1({sold:010.3f}*kWh)",
        f"1-0:1.7.0({max(watts, 0) / 1000:06.3f}*kW)",
        f"1-0:2.7.0({max(-watts, 0) / 1000:06.3f}*kW)",
        "0-1:24.2.1(260302000000W)(01234.567*m3)",
    )
    return {"/raw": text}


def dsmr(time_s, watts, bought, sold):
    return {
        "timestamp": iso(time_s),
        "electricity_delivered_1": f"{bought - 900:.3f}",
        "electricity_delivered_2": "900.000",
        "electricity_returned_1": "0.000",
        "electricity_returned_2": f"{sold:.3f}",
        "electricity_currently_delivered": f"{max(watts, 0) / 1000:.3f}",
        "electricity_currently_returned": f"{max(-watts, 0) / 1000:.3f}",
    }


def tasmota(time_s, watts, bought, sold):
    energy = {"Total": bought, "ImportActive": bought, "ExportActive": sold, "Power": [watts / 2] * 2}
    return {"/SENSOR": {"Time": iso(time_s)[:19], "ENERGY": energy}, "/LWT": "Online"}


def shelly_3em(_, watts, bought, sold):
    phase = {"power": watts / 3, "total": 1000 * bought / 3, "total_returned": 1000 * sold / 3, "energy": 7}
    return {f"/emeter/{index}/{name}": value for index in range(3) for name, value in phase.items()}


def shelly_em(_, watts, bought, sold):
    first = {"0/power": watts, "0/total": 1000 * bought, "0/total_returned": 1000 * sold}
    return {f"/emeter/{name}": value for name, value in {**first, "1/power": 2500}.items()}


def shelly_rpc(time_s, watts, bought, sold):
    counters = {"total_act_energy": 1000 * bought, "total_act_ret_energy": 1000 * sold}
    params = {"ts": MIDNIGHT + time_s, "em1:0": {"act_power": watts}, "em1data:0": counters}
    return {"/events/rpc": {"method": "NotifyStatus", "params": params}}


def glow(time_s, watts, bought, sold):
    energy = {"import": {"cumulative": bought}, "export": {"cumulative": sold}}
    meter = {"timestamp": iso(time_s), "energy": energy, "power": {"value": watts / 1000}}
    gas = {"gasmeter": {"energy": {"import": {"cumulative": 17.0}}}}
    return {"/SENSOR/electricitymeter": {"electricitymeter": meter}, "/SENSOR/gasmeter": gas}


def sensors(_, watts, bought, sold):
    values = {"mains_power": watts, "mains_energy": bought, "energy_exported": sold, "power_factor": 0.9}
    return {f"/sensor/{name}/state": value for name, value in {**values, "wifi_signal": -60}.items()}


def clamp(_, watts, bought, sold):
    flow = "producing" if watts < 0 else "consuming"
    return {"": {"power_a": abs(watts), "energy_flow_a": flow, "energy_a": bought, "energy_produced_a": sold}}


def ams(time_s, watts, bought, sold):
    data = {"P": max(watts, 0), "PO": max(-watts, 0), "tPI": bought, "tPO": sold}
    return {"": {"t": MIDNIGHT + time_s, "data": data}}


def ams_raw(_, watts, bought, sold):
    return {
        "/meter/import/active": max(watts, 0),
        "/meter/export/active": max(-watts, 0),
        "/meter/import/active/accumulated": bought,
        "/meter/export/active/accumulated": sold,
    }


def victron(_, watts, bought, sold):
    values = {"Power": watts, "Energy/Forward": bought, "Energy/Reverse": sold, "L1/Power": watts}
    return {f"/grid/31/Ac/{name}": {"value": value} for name, value in values.items()} | {
        "/system/0/Ac/Grid/L1/Power": {"value": watts}
    }


DEVICES = [
    Device(
        "forepeak",
        "meters/home",
        lambda t, w, bought, sold: {
            "": {"time": iso(t), "power_kw": w / 1000, "import_kwh": bought, "export_kwh": sold}
        },
    ),
    Device("tasmota", "tele/mains", tasmota),
    Device(
        "tasmota",
        "tele/reader",
        lambda t, w, bought, sold: {
            "/SENSOR": {
                "Time": iso(t)[:19],
                "MT681": {"Total_in": bought, "Total_out": sold, "Power_curr": w},
            }
        },
    ),
    Device("shelly-gen1", "shellies/shellyem3-AB12", shelly_3em),
    Device("shelly-gen1", "shellies/shellyem-CD34", shelly_em),
    Device(
        "shelly-gen2",
        "shellypro3em-ab12",
        lambda _, w, bought, sold: {
            "/status/em:0": {"a_act_power": 1, "total_act_power": w},
            "/status/emdata:0": {"total_act": 1000 * bought, "total_act_ret": 1000 * sold},
        },
    ),
    Device("shelly-gen2", "shellyproem50-cd34", shelly_rpc),
    Device(
        "zigbee2mqtt",
        "zigbee2mqtt/mains",
        lambda _, w, bought, sold: {"": {"power": w, "energy": bought, "produced_energy": sold}},
    ),
    Device("zigbee2mqtt", "zigbee2mqtt/clamp", clamp),
    Device("esphome", "cupboard", sensors),
    Device("home-assistant", "statestream", sensors),
    Device("dsmr-reader", "dsmr", lambda *moment: {"/json": dsmr(*moment)}),
    Device("dsmr-reader", "dsmr", lambda *moment: {f"/reading/{k}": v for k, v in dsmr(*moment).items()}),
    Device("p1", "gateway", p1),
    Device("glow", "glow/AB12", glow),
    Device("emonhub", "emon/emonpi", lambda _, w, *__: {"/power1": w, "/power2": 900}),
    Device("emonhub", "emon/emontx", lambda t, w, *_: {"": {"power1": w, "power2": 9, "time": MIDNIGHT + t}}),
    Device("emonhub", "emonhub", lambda _, w, *__: {"/rx/5/values": f"{w},900,1400,240.1" + ",0" * 7}),
    Device("amsreader", "ams/json", ams),
    Device("amsreader", "ams/raw", ams_raw),
    Device("victron", "N/ab12", victron),
    Device("givtcp", "GivEnergy/CE12", lambda _, w, *__: {"/Power/Power/Grid_Power": -w}),
    Device("sunsynk", "SS/ss1", lambda _, w, *__: {"/grid_ct_power": w, "/grid_power": 9}),
    Device("deye-mqtt", "deye", lambda _, w, *__: {"/ac/total_power": w}),
    Device("solarassistant", "solar_assistant", lambda _, w, *__: {"/inverter_1/grid_power/state": w}),
    Device(
        "evcc",
        "evcc",
        lambda _, w, bought, sold: {
            "/site/grid/power": w,
            "/site/grid/energy": bought,
            "/site/grid/returnEnergy": sold,
            "/site/homePower": 333,
        },
    ),
    Device(
        "vzlogger", "vzlogger/data", lambda _, w, bought, __: {"/chn1/raw": w, "/chn0/raw": 1000 * bought}
    ),
]
