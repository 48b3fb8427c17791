"""What a site has done, in memory and on disk.

In: slots and documents. Out: series and records. Imports `settings` and below.
"""
