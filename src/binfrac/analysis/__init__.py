"""The stages of a run, and the studies that repeat them."""
