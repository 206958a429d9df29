"""The HTML report: one file that says how far a tower's estimated fluxes can be trusted."""

from xmo.errors import require

require("jinja2", "plot", "The report")
