"""Readers of the files that users bring: site lists, user lists and channels. Each checks its own file alone."""
