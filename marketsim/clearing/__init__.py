"""Windows over time, the rules for one answer, and the audit."""
