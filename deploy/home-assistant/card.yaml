# A dashboard card for a site called "home". For another site, replace forepeak_home throughout.
# Paste it into Edit dashboard > Add card > Manual.
# The charts need apexcharts-card, from HACS; delete those cards to use only built-in ones.
# For a site with no battery or car, delete the two cards of the plan; with no tariff, the series Price.
type: vertical-stack
cards:
  - type: conditional
    conditions:
      - entity: binary_sensor.forepeak_home_problem
        state: "on"
    card:
      type: markdown
      content: |
        {% for problem in state_attr('binary_sensor.forepeak_home_problem', 'problems') or [] %}
        - {{ problem | e }}
        {% endfor %}

  - type: markdown
    title: The next 24 hours
    content: |
      {% for phase in state_attr('sensor.forepeak_home_plan', 'phases') or [] -%}
      **{{ phase.start[11:16] }}-{{ phase.end[11:16] }}**
      {{ phase.load | e ~ ': ' if phase.load else '' }}{{ phase.words | e }}

      {% else -%}
      There is no plan yet.
      {% endfor %}

  - type: custom:apexcharts-card
    header:
      show: true
      title: Price and charge
    graph_span: 24h
    span:
      start: hour
    yaxis:
      - { id: charge, min: 0, decimals: 0 }
      - { id: price, opposite: true, decimals: 2 }
    all_series_config:
      curve: stepline
      stroke_width: 2
      float_precision: 2
      extend_to: false
      show:
        legend_value: false
    series:
      - entity: sensor.forepeak_home_planned_charge
        name: Charge
        type: area
        yaxis_id: charge
        color: "#0c8060"
        opacity: 0.3
        data_generator: |
          const plan = entity.attributes;
          const first = Date.parse(plan.start);
          return (plan.soc_kwh || []).map((kwh, slot) => [first + (slot + 1) * plan.slot_minutes * 60000, kwh]);
      - entity: sensor.forepeak_home_price
        name: Price
        yaxis_id: price
        color: "#7a4fc0"
        data_generator: |
          const plan = entity.attributes;
          const first = Date.parse(plan.start);
          return (plan.import_price || []).map((price, slot) => [first + slot * plan.slot_minutes * 60000, price]);

  # A row hides itself if the site lacks its entity, or while the entity has no value.
  - type: entity-filter
    show_empty: false
    state_filter: &has_value
      - operator: regex
        value: "^-?[0-9]"
    card:
      type: entities
      title: Money
    entities:
      - { entity: sensor.forepeak_home_price, name: Price now }
      - { entity: sensor.forepeak_home_expected_cost, name: Cost of the next 24 hours }
      - { entity: sensor.forepeak_home_saving, name: The battery saved yesterday }
      - { entity: sensor.forepeak_home_saving_over_self_consumption, name: "Of that, by plan" }
      - { entity: sensor.forepeak_home_saving_by_timing, name: Timed charging saved yesterday }

  # For a flexible load called "car".
  - type: entity-filter
    show_empty: false
    state_filter:
      - operator: "!="
        value: unavailable
    card:
      type: entities
      title: Car
      show_header_toggle: false
    entities:
      - { entity: sensor.forepeak_home_car_state, name: State }
      - { entity: text.forepeak_home_car_ready_by, name: Ready by }
      - { entity: number.forepeak_home_car_energy, name: Energy }
      - { entity: switch.forepeak_home_car_charge_now, name: Charge now }
      - { entity: sensor.forepeak_home_car_delivered, name: Delivered }
      - { entity: sensor.forepeak_home_car_shortfall, name: Will be short by }

  - type: custom:apexcharts-card
    header:
      show: true
      title: Load and forecast
    graph_span: 48h
    span:
      start: day
    now:
      show: true
    all_series_config:
      unit: kW
      curve: stepline
      stroke_width: 2
      float_precision: 2
      extend_to: false
      show:
        legend_value: false
    series:
      - entity: sensor.forepeak_home_load
        name: Load
        type: area
        color: "#0087af"
        opacity: 0.3
        data_generator: &curve |
          const day = entity.attributes;
          const first = Date.parse(day.start);
          return (day.load_kw || []).map((kw, slot) => [first + slot * day.slot_minutes * 60000, kw]);
      - entity: sensor.forepeak_home_expected_peak
        name: Forecast
        color: "#ff8700"
        data_generator: *curve
      - entity: sensor.forepeak_home_energy_tomorrow
        name: Tomorrow
        color: "#c9a06b"
        data_generator: *curve

  - type: glance
    columns: 3
    entities:
      - { entity: sensor.forepeak_home_expected_peak, name: Peak }
      - { entity: sensor.forepeak_home_expected_peak_time, name: At, format: time }
      - { entity: sensor.forepeak_home_energy_today, name: Today }
      - { entity: sensor.forepeak_home_energy_tomorrow, name: Tomorrow }
      - { entity: sensor.forepeak_home_adjusted_error, name: Error }
      - { entity: sensor.forepeak_home_skill, name: Skill }

  - type: entity-filter
    show_empty: false
    state_filter: *has_value
    card:
      type: entities
      title: Battery and grid
    entities:
      - { entity: sensor.forepeak_home_battery_setpoint, name: Setpoint }
      - { entity: sensor.forepeak_home_grid_cap, name: Grid cap }
      - { entity: sensor.forepeak_home_planned_charge, name: Planned charge }
      - { entity: sensor.forepeak_home_period_peak, name: Peak so far }
      - { entity: sensor.forepeak_home_peak_cut, name: Peak cut yesterday }
      - { entity: sensor.forepeak_home_limit_risk, name: Limit risk }
      - { entity: sensor.forepeak_home_limit_risk_tomorrow, name: Limit risk tomorrow }
      - { entity: sensor.forepeak_home_headroom, name: Headroom }
