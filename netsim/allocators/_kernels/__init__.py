"""The compiled steps of the schemes and of the SINR, and what drives them. This is the only code that imports numba."""
