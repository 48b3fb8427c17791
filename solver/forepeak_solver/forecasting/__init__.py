"""Point and density forecasts of whole days. Importing this package does not load numba."""
