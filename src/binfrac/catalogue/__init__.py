"""From the Gaia archive or a file to a table of cluster members."""
