"""A battery, second by second.

loop              its claim for the arbiter, and the command for what it is granted
steering          a rule for an interval's mean -> a rule for this moment
feedback          readings and reports -> the load; a granted power -> the setpoint
estimator         the load, by `regulator` from the setpoints, or by `pairing` from the reports
response          how late the meter shows a `move`
meter_check       does the meter answer the moves? `load_meter_check`: does it, though it should not?
reports           do the battery's reports agree with its orders?
supervisor        names the `faults`, and finds the battery's own `found_limit`
dead_band         small orders that the battery ignores
diverter          a solar diverter that swallows what the battery gives
driver, orders    a command -> the device's own words
"""
