"""Where a store's bytes live. Each backend reads and writes whole files by key.

files.py        choosing the backend for a location
disk.py         a folder, with writes that outlast a power cut
s3.py           a bucket on S3
stray_files.py  files such as .DS_Store, which listings leave out
"""
