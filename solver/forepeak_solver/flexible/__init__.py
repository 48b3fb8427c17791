"""Loads that need an amount of energy by a time, under uncertain other load and a price on the peak.

    problem   the steps ahead, the needs, and what a peak costs
    futures   ways in which the rest of the site's load may go
    filling   the cheapest way to meet one need under a cap
    outcomes  the peak that this leads to in each future
    deadline  the least that each load must draw now
    turns     the cap, and each load's command and expected draw
    stays     what past stays say of the peak that is still to come

It needs no compiled code, so a resident process can decide afresh in every slot.
"""
