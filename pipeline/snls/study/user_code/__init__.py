"""Code of the user's own in a study.

declarations.py   schemes and observables, as the user declares them
fingerprint.py    a digest of that code, so that a resumed run notices an edit
first_keys.py     the keys of a study that such a digest always counts
deep_digest.py    a second digest, which also looks into the objects of libraries
"""
