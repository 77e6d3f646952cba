"""Tables and maps of what a fit found."""
