"""The MQTT edge: a lasting link for the daemon, short sessions for other commands, and discovery.

In: publications. Out: deliveries. Imports `settings` and below, and is alone in opening MQTT connections.
"""
