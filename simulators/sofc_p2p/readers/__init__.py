"""Every input file, read in stages that have a folder each.

`tables` makes cells of the bytes. `formats` turns them into readings, with `columns` for what they hold and
`times` for when. `series` joins the readings, and brings them onto regular steps.
"""
