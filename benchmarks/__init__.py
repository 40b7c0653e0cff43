"""Measurements for docs/speed.md. Each module runs as `python -m benchmarks.NAME`."""
