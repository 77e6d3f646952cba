"""Tables and pages for people. In all of them, a user's text stays text."""
