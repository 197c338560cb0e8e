"""Bréhier and Cohen's claims, judged by the data of their experiments."""
