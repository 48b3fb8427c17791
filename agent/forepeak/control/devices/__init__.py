"""What batteries and chargers have in common: writing to a device, and handing it back as it was found.

    readings  the values that a device has published
    attempt   one value on its way: when to send it again, and whether it has arrived
    budget    a day's writes, for a device that stores each one
    device    orders in, publications out; the owner's settings, and the release

What a device can do is data: see `settings.device`, `settings.charger_preset` and `presets`. The drivers in
`control.battery` and `control.flexible` turn a power, a mode or a current into an order. No I/O.
"""
