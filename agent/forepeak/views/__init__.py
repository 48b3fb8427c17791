"""What people look at: `status`, the report and the tables that commands print.

In: records, outcomes and published messages. Out: text and HTML. Imports `studies`, `broker` and below.
"""
