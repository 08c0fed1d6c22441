"""Results for people: terminal text, charts and HTML."""
