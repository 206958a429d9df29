"""A model's output at towers. Each step imports only those before it.

`options` (the keywords of `open_model`), `files` (finding and opening), `stamps` (a file's times), `grid` (where the
cells lie), `fields` (what a variable means), `formats` (a description for each model), `survey` (the headers), `cells`
(lazy reading), `places` (the cell of each site), `series` (a variable through all files), `sign` (the stated one
against the daily course) and `assembly` (one Dataset).
"""
