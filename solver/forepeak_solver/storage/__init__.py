"""Planning a battery against an uncertain load. The resident process uses only what is free of numba.

1. The forecast gives each step's possible loads. The last 12 weeks' departures from the usual give the tails
   beyond its quantiles, or the whole spread if it has none. Weather or a solar forecast narrows the spread;
   without them, sunshine is part of the load's uncertainty.
2. The same weeks show what a busy or a quiet spell foretells at each time of day. A dull morning says much
   about noon, and the night says little.
3. `programme` solves a stochastic dynamic programme over the charge, the peak so far and the recent load, to
   the end of tomorrow. Its step is a slot, lengthened to at least 15 minutes and to the peak's interval.
4. In each slot, `policy` tries every rule against that slot's possible loads and the stored costs of what
   follows, and takes the cheapest. That needs no worker, so today's plan goes on if tomorrow's is late.
"""
