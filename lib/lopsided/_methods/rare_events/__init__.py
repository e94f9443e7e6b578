"""Logit for rare events and case-control samples. Equation numbers are King and Zeng's (2001)."""
