"""Bréhier and Cohen's claims, judged by the data of their experiments.

claims.py  each claim, with the test that decides it
page.py    the one report of all the experiments
"""
