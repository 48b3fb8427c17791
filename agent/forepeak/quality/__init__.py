"""Tell a meter's faults from its load, for live readings, files and the history alike.

In: counter readings or series. Out: what can be believed. Imports `history` and below. No I/O.
"""
