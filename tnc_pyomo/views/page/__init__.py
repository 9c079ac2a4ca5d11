"""`report.html`: one file for each result, which works offline."""
