"""Feeds that are asked for over HTTP.

    timetable          when the daemon asks for which days
    asking             a feed and some days -> a `Fetch`
    fetch              a `Fetch` -> the source's periods, or why there are none
    download           an address -> a reply, within limits on time and size
    allowance          the calls that each service still allows, shared by every process

A `Fetch` blocks, so the daemon runs it in a process of its own. Only that process loads `download`, and it
loads neither NumPy nor pydantic.
"""
