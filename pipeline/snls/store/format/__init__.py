"""The format of a store, which is promised to users and so is written without Zarr's help.

layout.py        which arrays a study's store has
arrays.py        a Zarr array as a document and chunks
chunk_header.py  the label and the checksum around a chunk
metadata.py      the root and the claim, which say which store this is
checksums.py     JSON documents with a checksum
array_file.py    named arrays in one file, for checkpoints and averages
caveats.py       what stores of earlier formats hold differently
file_count.py    how many files a store will have
"""
