"""The QRS detector, which also marks ventricular fibrillation and noise."""
