"""Any file or DataFrame, as named columns of numbers."""
