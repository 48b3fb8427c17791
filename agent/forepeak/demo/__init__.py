"""The whole product on one machine: a broker, the daemon, and a simulated or recorded home.

In: a recording. Out: messages and a screen. Imports `views` and below.
"""
