"""One site, second by second: estimate, regulate, supervise, and speak to devices.

In: live readings, the slot's rule and the time. Out: commands and publications. Imports `core`, `meters` and
below. No socket, clock or file.
"""
