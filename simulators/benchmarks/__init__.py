"""Benchmarks. Each measures Leapstat beside a baseline in the same run."""
