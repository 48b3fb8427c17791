"""Flexible loads, second by second.

    wishes    a user's message -> a change to a request
    told      a charger's messages -> what it says of the car
    gauge     what a load is drawing, from late reports and the orders that were sent
    pacer     a slot's command -> steps that a charger can take, and few starts
    supply    those steps: whole amperes, on the phases that the car uses
    line      one of a charger's setters: its writes, and their echoes
    charger   an offer -> writes; and the user's own values, kept and put back
    load      one load: all of the above, joined to its request
    loop      a site's loads, each in its turn

In: the site's load without its battery, messages and the time. Out: publications. The battery's loop sees
these loads as load, and they never see the battery, so the two cannot chase each other.
"""
