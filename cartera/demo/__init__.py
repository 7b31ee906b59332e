"""A synthetic rural lender whose risk is known, for the demo and for tests. No method imports it.

`planted` holds the parameters, `economy` the macro series, `lender` the month-by-month book, and
`truth` the exact PD that follows from them.
"""
