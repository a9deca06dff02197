"""The networks of releases 1.0 and 1.1. They are frozen: stored weights depend on every size and rule in here."""
