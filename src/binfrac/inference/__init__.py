"""Samplers, optimisers, and what is derived from their output."""
