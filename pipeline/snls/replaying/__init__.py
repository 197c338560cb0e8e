"""One path of a store, computed again with its solution and checked against the store.

replay.py       `snls.replay`
path_choice.py  which path the user means
agreement.py    whether the replay is the stored path
"""
