"""Site and user lists.

A file of any format becomes pages of text cells (`_formats`). One page has the header (`_header`). Its rows stream
through `where` and `crop` (`_rows`), and those that are left become numbers and positions (`_table`).
"""
