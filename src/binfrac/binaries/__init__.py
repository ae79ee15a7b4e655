"""What both methods share, and the one interface through which they are used."""
