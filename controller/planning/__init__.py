"""Problems, schedules, the verifier and the solvers. No rooms, clocks or I/O."""
