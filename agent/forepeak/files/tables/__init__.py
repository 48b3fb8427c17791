"""In: sheets, or a format of its own. Out: channels. Imports `sheets` and `text`."""
