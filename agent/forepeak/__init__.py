"""The forepeak daemon and its commands.

Its public surface is the command line, the settings and the MQTT topics. Every module here is internal.

The modules beside this one are the types that all packages share: time, payloads and errors. The packages
stand in layers, listed in `pyproject.toml`, and each may import only those below it.
"""

__version__ = "0.3.0"
