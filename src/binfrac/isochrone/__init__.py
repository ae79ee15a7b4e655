"""From an isochrone file or the offline grid to a main sequence in the CMD."""
