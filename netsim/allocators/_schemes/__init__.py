"""The built-in allocators: one scheme a file, each reading like its algorithm box, and what they share."""
