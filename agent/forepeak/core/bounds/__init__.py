"""What a site's devices are allowed, now and later.

    bound           one restriction: its source, rank, target, range and time
    overrides       the owner's commands for the battery
    lowered_limits  limits that are set from outside for a time
    site_bounds     all of a site's bounds: the settings', and those two
    arbiter         measurements, claims and bounds -> each device's power, and the bound that decided it
    rules           a battery's rule, rewritten to keep the bounds
    ahead           the same bounds as arrays over time, for the planners

In: settings, commands and measurements. Out: bounds and powers. Imports nothing else of `core`.
"""
