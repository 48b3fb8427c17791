"""EMHASS's rolling planner behind a pipe. `benchmarks.emhass_peer` runs this under EMHASS's own Python.

Each line is JSON. The first describes the site; each later one asks for a plan, and gets one line back.
It does what EMHASS's `naive-mpc-optim` action does, without Home Assistant, the web server and the files.
"""

import asyncio
import json
import logging
import sys
import time
from importlib.metadata import version
from pathlib import Path

import emhass
import pandas as pd
from emhass import utils
from emhass.forecast import Forecast
from emhass.machine_learning_forecaster import MLForecaster
from emhass.optimization import Optimization

LOGGER = logging.getLogger("emhass")
PACKAGE_DATA = Path(emhass.__file__).with_name("data")
DEFAULTS = json.loads((PACKAGE_DATA / "config_defaults.json").read_text())
UNLIMITED_W = 100_000
# EMHASS's defaults: the charge at the horizon's end, and the latest reading's weight in the first slot.
FINAL_SOC = 0.6
LATEST_WEIGHT = 0.5


def optimiser_for(site: dict) -> Optimization:
    """EMHASS's defaults, without the example appliances and the limits that the site does not have."""
    config = DEFAULTS | {
        "optimization_time_step": site["slot_minutes"],
        "number_of_deferrable_loads": 0,
        "set_use_battery": True,
        "maximum_power_from_grid": UNLIMITED_W,
        "maximum_power_to_grid": UNLIMITED_W,
        "battery_nominal_energy_capacity": 1000 * site["capacity_kwh"],
        "battery_charge_power_max": 1000 * site["charge_kw"],
        # EMHASS takes the loss off this limit, and ours is on the AC side.
        "battery_discharge_power_max": 1000 * site["discharge_kw"] / site["efficiency"],
        "battery_charge_efficiency": site["efficiency"],
        "battery_discharge_efficiency": site["efficiency"],
        "battery_minimum_state_of_charge": 0.0,
        "battery_maximum_state_of_charge": 1.0,
        "set_nodischarge_to_grid": False,
        "weight_battery_discharge": site["wear_price"],
        "capacity_cost_per_kw": site["peak_price"],
        # Idle solver threads would count as CPU time.
        "num_threads": 1,
    }
    paths = {"associations_path": PACKAGE_DATA / "associations.csv"}
    params = asyncio.run(utils.build_params(paths, {"time_zone": site["zone"]}, config, LOGGER))
    parts = utils.get_yaml_parse(params, LOGGER)
    return Optimization(
        *parts,
        "import_price",
        "export_price",
        config["costfun"],
        paths,
        LOGGER,
        num_timesteps=site["horizon"],
    )


def recorded_w(site: dict, loads_kw: list[float], end_s: int) -> pd.Series:
    slot = pd.Timedelta(minutes=site["slot_minutes"])
    last = pd.Timestamp(end_s, unit="s", tz=site["zone"]) - slot
    return 1000 * pd.Series(loads_kw, pd.date_range(end=last, periods=len(loads_kw), freq=slot), name="load")


def trained(site: dict) -> MLForecaster:
    """As its `forecast-model-fit` action does: the default model, with a day of lags."""
    history = recorded_w(site, site["history_kw"], site["start_s"]).to_frame()
    model = MLForecaster(history, "load", "load", DEFAULTS["sklearn_model"], site["horizon"], {}, LOGGER)
    asyncio.run(model.fit())
    return model


def plan(optimiser: Optimization, model: MLForecaster | None, site: dict, asked: dict) -> dict:
    """A new plan's battery and grid power, positive to charge and to buy, and the month's expected peak."""
    past_w, horizon = recorded_w(site, asked["past_kw"], asked["now_s"]), site["horizon"]
    starts = pd.date_range(past_w.index[-1], periods=horizon + 1, freq=past_w.index.freq)[1:]
    prices = pd.DataFrame({name: asked[name] for name in ("import_price", "export_price")}, starts)
    this_month = (starts.month == starts[0].month).astype(int)

    began_s = time.process_time()
    if model is None:
        net_w = Forecast.get_naive_load_forecast(past_w, starts)
    else:
        net_w = asyncio.run(model.predict(past_w.to_frame()))
    net_w = Forecast.get_mix_forecast(past_w.to_frame(), net_w, 1 - LATEST_WEIGHT, LATEST_WEIGHT, "load")
    result = optimiser.perform_naive_mpc_optim(
        prices,
        p_pv=(-net_w).clip(lower=0),
        p_load=net_w.clip(lower=0),
        prediction_horizon=horizon,
        soc_init=asked["soc"],
        soc_final=FINAL_SOC,
        current_period_peak=1000 * asked["peak_kw"],
        capacity_charge_window=this_month.tolist(),
    )
    cpu_s = time.process_time() - began_s

    if "P_batt" not in result:
        raise SystemExit(f"EMHASS found no plan at {prices.index[0]}: {optimiser.optim_status}")
    return {
        "battery_kw": (-result["P_batt"] / 1000).round(6).tolist()[: site["followed"]],
        "grid_kw": (result["P_grid"] / 1000).round(6).tolist()[: site["followed"]],
        "peak_kw": max(result["P_grid"][this_month > 0].max() / 1000, asked["peak_kw"]),
        "cpu_s": cpu_s,
    }


def main() -> None:
    site = json.loads(sys.stdin.readline())
    optimiser, model = optimiser_for(site), trained(site) if site["forecaster"] == "trained" else None
    print(json.dumps({"version": version("emhass")}), flush=True)
    for line in sys.stdin:
        print(json.dumps(plan(optimiser, model, site, json.loads(line))), flush=True)


if __name__ == "__main__":
    main()
