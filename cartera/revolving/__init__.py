"""Reserves on revolving lines (Trejo García et al. 2017): the regulator's rule, and a refitted logit."""
