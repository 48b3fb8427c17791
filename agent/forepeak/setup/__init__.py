"""Getting a new user going: find the devices, write the settings, and test them.

In: what a broker carries, and answers. Out: a settings file, and findings. Imports `views` and below.
"""
