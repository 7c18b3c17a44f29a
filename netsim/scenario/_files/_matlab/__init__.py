"""MATLAB's two file formats. Each gives a `Value`, which `_value.py` turns into one array."""
