"""A home's meter and battery, as late, slow and unreliable as real ones, on a virtual clock.

In: a load, and what the control code sends. Out: the messages that devices would publish. It serves the demo,
the tests and the benchmarks. Imports `runtime` and below. No I/O.
"""
