"""Speed, memory and optimum measurements: `python -m benchmarks --help`. See docs/benchmarks.md."""
