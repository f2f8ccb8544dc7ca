"""One module for each `leapstat` command."""
