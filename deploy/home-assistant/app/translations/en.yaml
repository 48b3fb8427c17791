# Each name ends in the option's own, which the log uses.
configuration:
  tariff:
    name: Tariff (tariff)
    description: With "none", the aim is the lowest peak each day. Any other needs import_price.
  weather:
    name: Weather (weather)
    description: From Open-Meteo, free for private use. It is sent your home's location, to about a kilometre.
  import_price:
    name: Price per kWh (import_price)
    description: With all fees and tax, such as 0.32. With day-ahead prices, a typical one.
  export_price:
    name: Export price per kWh (export_price)
    description: What an exported kWh pays.
  night_price:
    name: Night price per kWh (night_price)
    description: What a kWh costs in the night hours.
  night_hours:
    name: Night hours (night_hours)
    description: Unless set, 23:00-07:00.
  peak_price:
    name: Peak price (peak_price)
    description: Per kW of each month's peak. For Flanders, a twelfth of the yearly price; 4.4 unless set.
  peak_steps:
    name: Peak steps (peak_steps)
    description: For Norway, as from kW:kroner a month, such as 0:125 2:190 5:300.
  battery_kwh:
    name: Battery capacity (battery_kwh)
    description: In kWh.
  battery_kw:
    name: Battery power (battery_kw)
    description: In kW.
  measures:
    name: What the main meter measures (measures)
    description: It is "grid" if its reading rises when the battery charges.
  sell:
    name: The battery may sell (sell)
    description: Whether it may discharge into the grid. A recognised inverter does not, unless this is on.
  export_kw:
    name: Export limit (export_kw)
    description: The most that the site may export, in kW.
  charger_kw:
    name: Car's power (charger_kw)
    description: The most that it draws, in kW; often 7.4 or 11.
  ready_by:
    name: When the car is needed (ready_by)
    description: Unless set, 07:00.
  car_sensor:
    name: Car's energy sensor (car_sensor)
    description: Its id, so that past charging is not learnt as the home's load. Set it before the first start.
  fuse:
    name: Main fuse (fuse)
    description: In amperes, such as 3x25 or 1x63. A battery or car that forepeak drives is kept within it.
  area:
    name: Price area (area)
    description: To fetch day-ahead prices from the web, your bidding zone, such as BE, NL, DE-LU or NO1.
  product:
    name: Octopus product (product)
    description: Such as AGILE-24-10-01, with the prices_preset octopus-agile.
  factor:
    name: Factor on the market's price (factor)
    description: For prices from the web in a currency other than euros, the exchange rate.
  fee:
    name: Fees per kWh (fee)
    description: Added to the market's price before VAT, by the supplier, the grid and the state.
  tax_percent:
    name: VAT (tax_percent)
    description: In percent, on the market's price and the fees.
  export_fee:
    name: Export fee per kWh (export_fee)
    description: If set, export earns the market's price less this.
  topic:
    name: Main meter's topic (topic)
    description: Needed only if the log says that it is not clear.
  preset:
    name: Main meter's kind (preset)
    description: Such as tasmota or shelly-gen2. Needed only if it is not heard.
  unit:
    name: Main meter's unit (unit)
    description: For a sensor that announces none.
  scale:
    name: Main meter's sign (scale)
    description: Write -1 if it reads negative while you draw from the grid.
  solar_topic:
    name: Solar meter's MQTT topic (solar_topic)
    description: Or "none".
  solar_preset:
    name: Solar meter's kind (solar_preset)
    description: Needed only if it is not heard, as may be so at night.
  solar_unit:
    name: Solar meter's unit (solar_unit)
    description: For a sensor that announces none.
  battery_topic:
    name: Battery's MQTT topic (battery_topic)
    description: Where it reports its charge.
  battery_preset:
    name: Battery's kind (battery_preset)
    description: Needed only if it is not heard.
  battery_scale:
    name: Battery's sign (battery_scale)
    description: Write -1 if its power reads negative while it charges.
  charger_topic:
    name: Charger's MQTT topic (charger_topic)
    description: Or "none".
  charger_preset:
    name: Charger's kind (charger_preset)
    description: Such as evcc, openevse or go-e. Needed only if it is not heard.
  prices_topic:
    name: Prices' MQTT topic (prices_topic)
    description: Where day-ahead prices are published.
  prices_preset:
    name: Prices' source (prices_preset)
    description: Such as nordpool, entsoe, evcc, energy-charts or octopus-agile.
  listen_seconds:
    name: Seconds to listen (listen_seconds)
    description: For devices, after the options change. Unless set, 35.
