"""In: the energy of all of a site's meters. Out: its slots, and its problems. Imports `energy` and below."""
