"""The settings file: one module for each table, and `loading` to read it.

In: TOML and the environment. Out: frozen, validated models. Imports `presets` and the shared types.
"""
