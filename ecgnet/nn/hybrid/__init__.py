"""HybridNet, which labels the beats of a recording. Start reading at ``model``."""
