"""Planning for an inverter that takes windows instead of a power. Only `problem` is free of numba.

problem   the spells in which it charges, holds or exports, and the futures against which they are judged
sampling  those futures, drawn from the load's distribution
climbing  the compiled play of those futures, and the trial of changes to the spells
search    which changes are tried, and which are worth their writes
"""
