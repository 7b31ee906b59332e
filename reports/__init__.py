"""The committee's report, in HTML and Excel, made from the published warehouse alone."""
