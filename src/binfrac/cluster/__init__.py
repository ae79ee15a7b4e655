"""What is found before the binaries: the members, their distance, age and dust."""
