"""One site, whole: its meters, core, control and topics, as the daemon and the simulation both run it.

In: messages, the results of jobs, and a host's clocks. Out: publications, jobs and problems. Imports
`control`, `feeds` and below. No socket, clock or file of its own.
"""
