"""Flexible loads, second by second.

    request_commands  a user's message -> a change to a request
    status            a charger's messages -> what it says of the car
    plug              keeps the request in line with that
    draw              what a load is drawing, from late reports and the offers that were made
    supply            the steps that a charger can take: whole amperes, on the phases that the car uses
    pacer             a slot's rule and the room that is granted -> one of those steps, with few starts
    driver            an offer -> the charger's own words
    load              one load: its claim for the arbiter, and what it does with the grant
    loop              a site's loads, and their commands

In: the site's load without its battery, messages and the time. Out: claims and publications. Under a cap the
battery sees these loads as load, and they never see the battery, so the two cannot chase each other.
"""
