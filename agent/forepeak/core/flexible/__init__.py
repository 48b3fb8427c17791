"""Loads that need an amount of energy by a time, such as a car.

    requests   one load's open request, and its past stays
    habits     the amount and the time that those stays suggest
    prospect   the job that looks ahead: futures of the load, and what a peak will cost
    planner    each load's rule for this slot; `for_the_battery` has what the battery's plan is told of that
    loads      all of a site's flexible loads: their commands, and their part of the schedule
    published  a request and its expected draw, as messages
    savings    what waiting has saved

In: requests, draws and the time. Out: jobs, commands and messages. Imports `core.battery`, for prices, peaks
and the battery's planner.
"""
