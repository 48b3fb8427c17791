"""Prices, weather and solar forecasts, as others publish them. In: messages and replies. Out: signals.

    topics, web            a source's messages or replies -> documents
    layouts, own_format    documents -> the source's periods, as its preset describes them
    feed                   those periods -> the site's signals: scaled, priced and checked
    watch                  the stored signals -> what is missing, stale, frozen or mis-scaled

`site_feeds` joins them for one site, `past` completes an imported history, and `recognition` finds the
sources on a broker. Only `web` and `past` do I/O. Imports `meters` and below.
"""
