"""The tables, figures and page of the reproduction."""
