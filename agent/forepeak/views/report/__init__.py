"""The report: one HTML file with inline SVG, which needs no script and no network.

stored                             where `forepeak report` gets its records
findings, summary                  the figures of one record, and the few that are kept of each of many
answer, tables                     those figures in words and rows
outlook, savings                   the sections on the plan and on money
sizes, choices                     other battery sizes, and the page of `forepeak tariffs`
day_plots, period_plots, calendar  and in charts, which `views.plot` lays out
page                               puts them through the templates
"""

from forepeak.views.report.page import render_report

__all__ = ["render_report"]
