"""The steps that the schemes call, and the SINR. This is the only code that imports numba."""
