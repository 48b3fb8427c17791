"""Drive an inverter that follows windows. Only a site that has one imports this package.

words       a description's writes, filled in, and times of day as devices spell them
layout      for a device that takes the action in force: the writes that lead from one state to another
stored      the same for one that stores windows, or a row of slots, in an order that is safe at each step
clock       how far the inverter's clock is from the site's
writer      sends those writes one at a time, within the budget, and hands the inverter back
departures  the window that an override, a limit or the reserve puts in place of the plan's
driver      joins the timetable, the departures and the writer
"""
