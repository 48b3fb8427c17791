"""A site's battery. In: forecasts, prices and slots. Out: its plan, each slot's rule, and what they save.

Imports what `core` may.
"""
