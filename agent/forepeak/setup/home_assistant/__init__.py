"""What Home Assistant already knows of a site: its past energy and, for the app, its broker and its zone."""
