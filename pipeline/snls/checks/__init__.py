"""Whether a study's grid, step and box are good enough for its numbers to be believed.

check.py             `snls.check`, over every case of a sweep
inspection.py        gathering all that needs no simulation
field_resolution.py  whether the grid resolves the initial value
box_edges.py         what the fields do at the edges of the box
refinement.py        the verdicts that pilots give on the step and the grid
box_pilots.py        the verdict that pilots give on the box
wording.py           numbers as the messages give them
blind_spots/         features that lie between the points or the steps
pilots/              a few paths, run again with finer settings
"""
