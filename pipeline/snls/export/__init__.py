"""Results and single paths as files for other programs.

destination.py  checks a file's name before any work, and writes it whole or not at all
export.py       what goes into a data file, and whether it fits
formats.py      writes netCDF, MATLAB, npz and CSV
matlab_text.py  text in a MATLAB file, which SciPy would cut short
path_files.py   one path as a figure or an animation
"""
