"""Bands and their systems: names, errors, extinction, limits and resolution."""
