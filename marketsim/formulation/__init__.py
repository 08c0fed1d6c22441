"""The market's linear program, one constraint family to a file, and its compilation."""
