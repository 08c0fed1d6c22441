"""Real time, cleared again and again on forecast errors and forced outages."""
