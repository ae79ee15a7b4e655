"""Clusters' names, queries and downloads."""
