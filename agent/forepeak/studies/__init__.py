"""Backtests, scores and tariff choices.

In: recorded load and settings. Out: outcomes, and their CSV files. Imports `core`, `files` and below, and
needs no broker.
"""
