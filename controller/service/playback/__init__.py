"""The engine on a simulated clock, and the recordings that it reads."""
