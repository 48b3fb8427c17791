blueprint:
  name: "forepeak: publish a meter's readings"
  description: >-
    Publishes sensors to MQTT in forepeak's own form, for a device that only Home Assistant can read. Make one
    automation each for the main meter, the solar panels and the battery.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    topic:
      name: Topic
      default: meters/mains
      selector:
        select:
          options: [meters/mains, meters/solar, batteries/home]
          custom_value: true
    power:
      name: Power
      description: Positive when drawn from the grid, made by the panels or charging the battery. Added up.
      default: []
      selector: &powers
        entity:
          multiple: true
          filter:
            - { domain: sensor, device_class: power }
    reverse_power:
      name: Power the other way
      description: Positive when exporting or discharging. Taken off the power.
      default: []
      selector: *powers
    imported:
      name: Energy
      description: Running totals in the positive direction, such as each tariff's. Optional.
      default: []
      selector: &energies
        entity:
          multiple: true
          filter:
            - { domain: sensor, device_class: energy }
    exported:
      name: Energy the other way
      default: []
      selector: *energies
    charge:
      name: The battery's charge
      default: []
      selector:
        entity:
          multiple: true
          filter:
            - { domain: sensor, device_class: battery }

mode: single
max_exceeded: silent

triggers:
  - trigger: state
    entity_id: !input power
    to:
  - trigger: state
    entity_id: !input reverse_power
    to:
  # A steady power changes no state, and would look like a silent meter.
  - trigger: time_pattern
    seconds: /10
    id: heartbeat

variables:
  power: !input power
  reverse_power: !input reverse_power
  imported: !input imported
  exported: !input exported
  charge: !input charge

conditions:
  - >-
    {{ trigger.id | default('') != 'heartbeat'
       or as_timestamp(now()) - as_timestamp(this.attributes.last_triggered, 0) > 25 }}

actions:
  # A device's sensors change one after another.
  - delay: { milliseconds: 200 }
  # A quantity is left out unless each of its sensors has a number, in a known unit.
  - variables:
      reading: >-
        {% set scales = {'W': 0.001, 'kW': 1, 'MW': 1000, 'Wh': 0.001, 'kWh': 1, 'MWh': 1000, '%': 1} %}
        {% set fields = {'power_kw': power + reverse_power, 'import_kwh': imported, 'export_kwh': exported,
                         'soc_percent': charge} %}
        {% set found = namespace(reading={}, terms=[]) %}
        {% for field, sensors in fields.items() if sensors %}
          {% set found.terms = [] %}
          {% for sensor in sensors if states(sensor) is is_number %}
            {% set scale = scales.get(state_attr(sensor, 'unit_of_measurement')) %}
            {% set sign = -1 if sensor in reverse_power else 1 %}
            {% set found.terms = found.terms + ([states(sensor) | float * scale * sign] if scale else []) %}
          {% endfor %}
          {% if found.terms | count == sensors | count %}
            {% set value = found.terms | average if field == 'soc_percent' else found.terms | sum %}
            {% set found.reading = dict(found.reading, **{field: value | round(4)}) %}
          {% endif %}
        {% endfor %}
        {{ found.reading }}
  - condition: template
    value_template: "{{ reading | count > 0 }}"
  - action: mqtt.publish
    data:
      topic: !input topic
      payload: "{{ reading | to_json }}"
