"""The largest input that is read. docs/inputs.md states each limit."""

MOST_FRAMES = 20_000  # of a subject; HCP's four runs have 4,800
MOST_FRAMES_FOR_GRAMS = 10_000  # for the Renyi estimators that hold a frames x frames matrix
MOST_BYTES = 256_000_000  # of a table or a series file, unzipped
MOST_WORKBOOK_BYTES = 64_000_000  # unzipped
MOST_VALUES = 20_000_000
MOST_LINES = 1_000_000
COHORT_FILE_SCALE = 32  # times the bytes, values and lines, for a file that holds many scans
MOST_VOXELS = 100_000_000  # of one volume
SAMPLED_PEOPLE = 200  # for reliability and surrogates: of more, a sample stands for all


def most_searched(regions: int) -> int:
    """Return how many scans' correlations a search for tuples that differ may hold in memory."""
    return min(1000, max(100, 200_000_000 // regions**2))
