"""Where the Snakefile, its rules, the presets and the profile are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
# A wheel carries them inside the package; in a checkout they are two levels above it.
HOME = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]

# `mvhoib run` sets this variable: it has read the settings, so a study's Snakefile reads no more.
WHOLE_CONFIG = "MVHOIB_WHOLE_CONFIG"
# The BIDS App sets this one: the run builds its subjects' files, and reads no label.
SUBJECTS_ONLY = "MVHOIB_SUBJECTS_ONLY"
