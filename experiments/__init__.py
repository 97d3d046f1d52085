"""The paper's figures, the comparison of methods, and the benchmarks: clients of the library."""

import sys
from pathlib import Path

BIN = Path(sys.executable).parent  # where this environment keeps its commands
