"""In: a path. Out: sheets of cells, whatever the packing and the encoding. Imports `text`."""
