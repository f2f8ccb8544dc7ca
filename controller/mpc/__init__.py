"""Plans a group of rooms over the horizon."""
