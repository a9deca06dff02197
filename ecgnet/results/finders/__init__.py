"""The functions that find each kind of event in a Timeline."""
