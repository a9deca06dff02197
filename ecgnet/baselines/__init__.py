"""The papers' feature-and-classifier systems. Needs the ``baselines`` extra."""
