"""Checksums of the code that a drop runs, so that a result folder never mixes two versions of it."""
