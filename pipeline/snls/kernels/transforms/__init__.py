"""Between a field's values and its modes.

basis.py             chooses the transform for a grid
fft.py               the FFT of a whole periodic grid
fft_stages.py        its passes over whole vectors
fft_lanes.py         its last pass, across the lanes
fft_plan.py          its factors, twiddles and layout
fft_schedule.py      the order of its passes, for the cache and for threads
axes.py              one axis at a time, for walls and large prime factors
axis_plan.py         the tables for that
line_transforms.py   sine, cosine and Bluestein transforms in terms of an FFT
"""
