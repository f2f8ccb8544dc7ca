"""Each room's daily cost, energy, starts and comfort, and what a plain thermostat would have cost."""
