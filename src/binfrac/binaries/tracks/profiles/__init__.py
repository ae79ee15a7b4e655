"""The binary fraction by primary mass and by radius, from the tracks of the whole sequence."""
