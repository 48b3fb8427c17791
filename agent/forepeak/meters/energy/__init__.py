"""In: readings, in any order. Out: each meter's energy in each slot. Imports `decoding`."""
