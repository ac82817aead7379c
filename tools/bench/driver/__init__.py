"""Builds the benchmark, runs its rows, judges the targets and writes the performance page."""
