"""Benchmarks. Each prints ratios measured in one run, and writes them to outputs/bench/."""
