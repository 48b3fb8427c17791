"""Prices, weather and solar forecasts, as others publish them.

In: messages and replies. Out: signals. Imports `meters`, `files` and below.
"""
