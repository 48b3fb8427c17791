name: forepeak
version: "0.3.0"
slug: forepeak
description: Forecasts your home's load, and plans its battery and car for the lowest peak and bill.
arch: [aarch64, amd64]

homeassistant_api: true
# The page, in the sidebar. No port is opened on the host.
ingress: true
ingress_port: 8099
panel_icon: mdi:chart-bell-curve-cumulative
panel_title: forepeak
services: ["mqtt:want"]
map:
  # Newer Supervisors also know it as app_config.
  - type: addon_config
    read_only: false
# The broker's password is kept there.
tmpfs: true
# Time to release the battery and close the history, also if the daemon has to be killed first.
timeout: 45
# The history is a database, whose copy is sound only while nothing writes to it.
backup: cold
backup_exclude: ["*/cache"]

options:
  tariff: none
  weather: false

# But for weather and car_sensor, these are the flags of `forepeak init`.
schema:
  tariff: list(none|flat|night-rate|day-ahead|flanders|norway)
  weather: bool
  import_price: float?
  export_price: float?
  night_price: float?
  night_hours: str?
  peak_price: float(0,)?
  peak_steps: str?
  battery_kwh: float(0,)?
  battery_kw: float(0,)?
  measures: list(grid|load)?
  sell: bool?
  export_kw: float(0,)?
  charger_kw: float(0,)?
  ready_by: str?
  car_sensor: str?
  fuse: str?
  area: str?
  product: str?
  factor: float(0,)?
  fee: float?
  tax_percent: float(0,100)?
  export_fee: float?
  topic: str?
  preset: str?
  unit: list(W|kW|MW|Wh|kWh|MWh)?
  scale: float?
  solar_topic: str?
  solar_preset: str?
  solar_unit: list(W|kW|MW|Wh|kWh|MWh)?
  battery_topic: str?
  battery_preset: str?
  battery_scale: float?
  charger_topic: str?
  charger_preset: str?
  prices_topic: str?
  prices_preset: str?
  listen_seconds: float(1,600)?
