blueprint:
  name: "forepeak: drive a battery through a number"
  description: >-
    Writes forepeak's battery setpoint to a number entity. It releases the battery when a command expires with no
    new one, when forepeak goes offline, and when Home Assistant stops or starts. Unless you declare the entity
    volatile, it is taken to be stored in flash, and is written so seldom that only steady orders are followed.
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
    volatile:
      name: The setpoint is volatile
      description: >-
        Turn this on only if the inverter's maker says that it is not saved to flash or EEPROM. It is then written
        every few seconds, which would wear such a memory out within weeks.
      default: false
      selector:
        boolean:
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
      description: For a volatile setpoint.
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

# Runs queue up, so that none cuts a slow write short. A minute of commands, one a second, fits in the queue.
mode: queued
max: 200

trigger_variables:
  prefix: !input prefix
  site: !input site

triggers:
  - &on_command
    trigger: mqtt
    id: command
    topic: "{{ prefix }}/{{ site }}/command"
  - trigger: mqtt
    topic: "{{ prefix }}/status"
    payload: offline
  - trigger: homeassistant
    id: start
    event: start
  - trigger: homeassistant
    event: shutdown
  # A value in flash outlasts a run that was cut off, so look for one whenever that may have happened.
  - trigger: event
    id: look
    event_type: automation_reloaded
  - trigger: state
    id: look
    entity_id: !input number
    from: [unavailable, unknown]

variables:
  number: !input number
  volatile: !input volatile
  positive: !input positive
  unit: !input unit
  release_value: !input release_value
  command: "{{ trigger.payload_json if trigger.payload_json | default(none) is mapping else {} }}"
  # Whatever is not a sound command has expired. A wrong clock cannot stretch one past two minutes.
  expires: >-
    {{ [as_timestamp(command.get('expires'), 0), as_timestamp(now()) + 120] | min
       if command.get('setpoint_kw') is number else 0 }}
  per_kw: >-
    {% set own_unit = state_attr(number, 'unit_of_measurement') %}
    {{ (1000 if (own_unit if own_unit in ['W', 'kW'] else unit) == 'W' else 1) * (1 if positive == 'charge' else -1) }}
  # What to write; none if there is no command, or no entity to write it to.
  value: >-
    {% if expires > as_timestamp(now()) and state_attr(number, 'min') is number
          and not is_state(number, 'unavailable') %}
      {% set step = state_attr(number, 'step') or 1 / 1000 %}
      {% set stepped = ((command.setpoint_kw * per_kw / step) | round * step) | round(6) %}
      {{ [[stepped, state_attr(number, 'min')] | max, state_attr(number, 'max')] | min }}
    {% else %}
      {{ none }}
    {% endif %}
  # In flash, a run writes one value and one release. A run every 110 minutes makes 96,000 writes in ten years.
  rest_s: 6600
  started_s: "{{ as_timestamp(now()) }}"
  has_rested: "{{ started_s - as_timestamp(this.attributes.get('last_triggered'), 0) >= rest_s }}"
  # A setpoint that follows the load would have changed again in seconds.
  is_worth_a_write: >-
    {{ value is number
       and (command.setpoint_kw - command.get('battery_kw') | float(command.setpoint_kw)) | abs <= 0.1
       and (value - [[release_value, state_attr(number, 'min')] | max, state_attr(number, 'max')] | min) | abs
           >= [state_attr(number, 'min') | abs, state_attr(number, 'max') | abs] | max / 20 }}

# Only a run that passes this counts as triggered, and Home Assistant remembers that time through a restart.
conditions:
  - >-
    {% set is_running = this.attributes.get('current', 0) > 0 %}
    {% set low, high = state_attr(number, 'min'), state_attr(number, 'max') %}
    {% set is_left_over = has_value(number) and low is number
                          and states(number) | float(none) != [[release_value, low] | max, high] | min %}
    {% if volatile %}
      {{ trigger.id != 'look' }}
    {% elif trigger.id == 'command' %}
      {{ not is_running and has_rested and (is_worth_a_write or is_left_over) }}
    {% elif trigger.id == 'look' %}
      {{ not is_running and is_left_over }}
    {% elif trigger.id == 'start' %}
      {{ is_left_over or (is_state(number, 'unknown') and this.attributes.get('last_triggered') is not none) }}
    {% else %}
      {{ is_running or is_left_over }}
    {% endif %}

actions:
  - if: "{{ volatile }}"
    # Each command is a run. It gives way once a newer one waits, and the newest stays until its command expires.
    then:
      - condition: template
        value_template: &is_newest "{{ state_attr(this.entity_id, 'current') <= 1 }}"
      - if: "{{ value is number and expires > as_timestamp(now()) }}"
        then:
          - &write
            sequence:
              - sequence: !input before_write
                continue_on_error: true
              - action: number.set_value
                continue_on_error: true
                target:
                  entity_id: !input number
                data:
                  value: "{{ value }}"
          - &pause
            delay:
              seconds: !input min_interval_seconds
          - wait_template: &is_awaited "{{ state_attr(this.entity_id, 'current') > 1 }}"
            timeout: "{{ [expires - as_timestamp(now()), 0] | max }}"

      # The entity may be away for now, as it often is just after a start. A release that fails is tried again.
      - repeat:
          sequence:
            - wait_template: >-
                {{ (state_attr(number, 'min') is number and not is_state(number, 'unavailable'))
                   or state_attr(this.entity_id, 'current') > 1 }}
            - condition: template
              value_template: *is_newest
            - &release
              sequence:
                - action: number.set_value
                  continue_on_error: true
                  target:
                    entity_id: !input number
                  data:
                    value: >-
                      {{ [[release_value, state_attr(number, 'min')] | max, state_attr(number, 'max')] | min }}
                - sequence: !input after_release
                  continue_on_error: true
            - *pause
          until: >-
            {{ repeat.index >= 5 or state_attr(this.entity_id, 'current') > 1
               or states(number) | float(none) == release_value }}

    # One run writes a value, and keeps it for as long as the commands ask for at least that much.
    else:
      - if: "{{ is_worth_a_write }}"
        then:
          - if: "{{ states(number) | float(none) != value }}"
            then:
              - *write
            else:
              - sequence: !input before_write
                continue_on_error: true
          # Two loops, because Home Assistant complains of one that goes round 5,000 times.
          - repeat:
              sequence:
                - repeat:
                    sequence:
                      - wait_for_trigger:
                          - *on_command
                          - trigger: template
                            value_template: *is_awaited
                        # A template trigger does not fire for what is true already, so then there is no wait.
                        timeout: >-
                          {% set newest = (wait | default({})).get('trigger') or {} %}
                          {% set until_s = as_timestamp(newest.get('payload_json', {}).get('expires'), expires) %}
                          {{ [[until_s - as_timestamp(now()), 0] | max, 120] | min
                             if state_attr(this.entity_id, 'current') <= 1 else 0 }}
                    until:
                      - or:
                          - "{{ repeat.index >= 4000 }}"
                          - &has_ended >-
                            {% set newest = (wait.trigger or {}).get('payload_json') %}
                            {% set wanted_kw = newest.get('setpoint_kw') if newest is mapping else none %}
                            {% set first_kw = command.setpoint_kw %}
                            {% set held_kw = first_kw if first_kw | abs < (value / per_kw) | abs else value / per_kw %}
                            {{ wanted_kw is not number
                               or as_timestamp(newest.get('expires'), 0) <= as_timestamp(now())
                               or state_attr(this.entity_id, 'current') > 1
                               or not [wanted_kw, 0] | min - 0.1 <= held_kw <= [wanted_kw, 0] | max + 0.1
                               or (as_timestamp(now()) - started_s >= rest_s
                                   and wanted_kw | abs > 1.25 * first_kw | abs + 0.1) }}
              until:
                - *has_ended

      # The entity may show a write late, so a run that has written releases whatever the entity shows.
      - repeat:
          sequence:
            - wait_template: "{{ state_attr(number, 'min') is number and not is_state(number, 'unavailable') }}"
            - if: >-
                {{ (is_worth_a_write and repeat.first) or states(number) | float(none)
                   != [[release_value, state_attr(number, 'min')] | max, state_attr(number, 'max')] | min }}
              then:
                - *release
            - wait_template: &shows_no_other_value >-
                {{ not is_state(number, 'unavailable') and state_attr(number, 'min') is number
                   and states(number) | float(none)
                       in [none, [[release_value, state_attr(number, 'min')] | max, state_attr(number, 'max')] | min] }}
              timeout: 60
          until:
            - or:
                - "{{ repeat.index >= 3 }}"
                - *shows_no_other_value
