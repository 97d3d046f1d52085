"""The paper's figures, the comparison of methods, and the benchmarks: clients of the library."""
