"""The room's model, its filter and its fit."""
