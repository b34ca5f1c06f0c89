"""The figures of docs/paper.md: `python -m benchmarks.paper`."""
