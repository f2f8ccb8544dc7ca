"""Plants, simulated devices, rival thermostats, scoring and benchmarks."""
