"""The supervisor and the guard: events and the time in, commands out. No I/O."""
