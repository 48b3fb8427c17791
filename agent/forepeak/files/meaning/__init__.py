"""In: channels. Out: flows of import, export and solar. Imports `tables` and below."""
