"""Getting a new user going: find the devices, write the settings, and test them.

In: what a broker carries, what Home Assistant knows, and answers. Out: a settings file, a first history, and
findings. Imports `views` and below.
"""
