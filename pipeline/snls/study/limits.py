"""Sizes beyond which input is refused at once. docs/study-file.md lists the main ones."""

FILE_BYTES = 2**20
# Of one array from a file, in doubles; and of a table of text.
DATA_BYTES = 2**28
TABLE_BYTES = 2**25
FORMULA_CHARACTERS = 2000
FORMULA_DEPTH = 100
# Of an observable, once the others that it uses are written out.
WRITTEN_OUT_DEPTH = 1000
WRITTEN_OUT_PARTS = 20_000
# Of tables and lists inside one another.
NESTING = 20
GRID_POINTS = 2**27
# The noise's counter has 16 bits for the mode index along y and along z.
POINTS_ALONG_Y_OR_Z = 2**16
STEPS = 2**32
STEP_SIZES = 64
SAVED_TIMES = 10**6
SAMPLES = 10**8
SWEEP_CASES = 1000
RESULT_BYTES_PER_TASK = 4 * 10**9
COMPONENTS = 8
NOISES = 32
FIELDS = 64
# With those of other stages.
STAGES = 16
