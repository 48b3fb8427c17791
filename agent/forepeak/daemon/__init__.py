"""The process that joins the core and the control loop to a broker, a clock, a disk and a worker.

In: settings. Out: publications and the stored history. Imports `broker` and below.
"""
