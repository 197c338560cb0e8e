"""Warnings about a study that need no simulation.

advise.py         all the warnings, and those of doubtful fields and lost laws
unused_keys.py    parameters and keys that change nothing
array_order.py    arrays that seem to be in another order than they are read in
doubtful_data.py  data that may be misread or cut short, and stages that may mislead
stability.py      steps that are too long for a derivative or nonlinear_k
twin_schemes.py   schemes that coincide on the study's equation
"""
