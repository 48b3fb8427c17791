"""Live readings. In: MQTT messages and the time. Out: slots, and the power of this moment.

    decoding   message -> reading
    energy     readings -> each meter's energy in each slot
    slots      the meters' energies -> the site's load

`site_meters` joins the three. Imports `quality` and below. No I/O.
"""
