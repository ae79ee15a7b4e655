"""Many clusters: the plan, the batches, the population, and their tables and page."""
