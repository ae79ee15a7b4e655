"""What runs the stages many times."""
