"""The statistics that every model is judged by, written once.

`bad` is 1 or True for a default, and `risk` is anything that rises with the chance of one: negate a score whose
high end is safe. Weights count rows: a weight of 3 is the row three times. A statistic that the sample does not
define, such as the AUC of one class, is NaN, which the warehouse stores as null.
"""
