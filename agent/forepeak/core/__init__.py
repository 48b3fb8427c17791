"""One site, slot by slot: forecast, plan and score.

In: slots and the time. Out: jobs for the worker, and messages. Imports `quality` and below, and the solver.
No socket, clock or file.
"""
