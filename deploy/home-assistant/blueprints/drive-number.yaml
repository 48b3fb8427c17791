blueprint:
  name: "forepeak: drive a battery through a number"
  description: >-
    Writes forepeak's battery setpoint to a number entity. It releases the battery when a command expires with no
    new one, when forepeak goes offline, and when Home Assistant starts. The entity must be a live setpoint: one
    that the inverter saves to flash would wear it out.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    number:
      name: Setpoint
      description: Its own minimum, maximum and step are kept to.
      selector:
        entity:
          filter:
            - domain: number
    positive:
      name: Above zero, the battery
      selector:
        select:
          options:
            - { value: charge, label: charges }
            - { value: discharge, label: discharges }
    unit:
      name: Unit
      description: Used only if the entity does not say W or kW itself.
      default: W
      selector:
        select:
          options: [W, kW]
    min_interval_seconds:
      name: Least time between writes
      default: 5
      selector:
        number: { min: 1, max: 60, unit_of_measurement: s }
    release_value:
      name: Value on release
      description: In the entity's own unit and sign.
      default: 0
      selector:
        number: { mode: box, step: any }
    before_write:
      name: Before each write
      description: For an inverter that must first be put into a remote mode.
      default: []
      selector:
        action:
    after_release:
      name: After a release
      description: For an inverter that must be put back into its own mode.
      default: []
      selector:
        action:
    site:
      name: Site
      default: home
      selector:
        text:
    prefix:
      name: forepeak's topic prefix
      default: forepeak
      selector:
        text:

# Runs queue up, so that none cuts a slow write short. Each gives way once a newer one waits behind it, and the
# newest stays until its command expires. A minute of commands, one a second, fits in the queue.
mode: queued
max: 200

trigger_variables:
  prefix: !input prefix
  site: !input site

triggers:
  - trigger: mqtt
    topic: "{{ prefix }}/{{ site }}/command"
  - trigger: mqtt
    topic: "{{ prefix }}/status"
    payload: offline
  - trigger: homeassistant
    event: start

variables:
  number: !input number
  positive: !input positive
  unit: !input unit
  release_value: !input release_value
  command: "{{ trigger.payload_json if trigger.payload_json | default(none) is mapping else {} }}"
  # Whatever is not a sound command has expired. A wrong clock cannot stretch one past two minutes.
  expires: >-
    {{ [as_timestamp(command.get('expires'), 0), as_timestamp(now()) + 120] | min
       if command.get('setpoint_kw') is number else 0 }}

actions:
  - condition: template
    value_template: &is_newest "{{ state_attr(this.entity_id, 'current') <= 1 }}"

  - if: "{{ expires > as_timestamp(now()) and not is_state(number, 'unavailable') }}"
    then:
      - sequence: !input before_write
        continue_on_error: true
      - action: number.set_value
        continue_on_error: true
        target:
          entity_id: !input number
        data:
          value: >-
            {% set own_unit = state_attr(number, 'unit_of_measurement') %}
            {% set per_kw = 1000 if (own_unit if own_unit in ['W', 'kW'] else unit) == 'W' else 1 %}
            {% set wanted = command.setpoint_kw * per_kw * (1 if positive == 'charge' else -1) %}
            {% set step = state_attr(number, 'step') or 1 / 1000 %}
            {% set stepped = ((wanted / step) | round * step) | round(6) %}
            {{ [[stepped, state_attr(number, 'min')] | max, state_attr(number, 'max')] | min }}
      - &pause
        delay:
          seconds: !input min_interval_seconds
      - wait_template: "{{ state_attr(this.entity_id, 'current') > 1 }}"
        timeout: "{{ [expires - as_timestamp(now()), 0] | max }}"

  # The entity may be away for now, as it often is just after a start. A release that fails is tried again.
  - repeat:
      sequence:
        - wait_template: >-
            {{ (state_attr(number, 'min') is number and not is_state(number, 'unavailable'))
               or state_attr(this.entity_id, 'current') > 1 }}
        - condition: template
          value_template: *is_newest
        - action: number.set_value
          continue_on_error: true
          target:
            entity_id: !input number
          data:
            value: "{{ [[release_value, state_attr(number, 'min')] | max, state_attr(number, 'max')] | min }}"
        - sequence: !input after_release
          continue_on_error: true
        - *pause
      until: >-
        {{ repeat.index >= 5 or state_attr(this.entity_id, 'current') > 1
           or states(number) | float(none) == release_value }}
