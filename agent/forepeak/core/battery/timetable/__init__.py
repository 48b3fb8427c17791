"""The timetable of an inverter that takes daily windows. Only a site that has one imports this package.

windows   a window on the local clock, what the battery does in it, and the message that shows them
inverter  what the settings say that it can do
revision  the job that chooses the next day's spells, in the worker
placing   which stored window each spell is written over
keeper    the stored windows and the day's writes, across restarts; and when to revise
"""
