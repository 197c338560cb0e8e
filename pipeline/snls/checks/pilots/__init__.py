"""A pilot is a few of a study's paths, run again with other settings to see how far they move.

studies.py   deriving pilots from the user's study
budget.py    running them within a time limit
changes.py   measuring how far their paths move
remedies.py  finding how much refinement is enough
chaos.py     telling when no refinement is enough
"""
