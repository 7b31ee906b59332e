"""Guarantee premiums (Soriano, section 4.3)."""
