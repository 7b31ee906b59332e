"""The committee's report, from the published warehouse alone.

`sections/` turns queries into panels, `page` and `workbook` write the same panels as HTML and Excel, and every
word that a reader sees is in `words/`.
"""
