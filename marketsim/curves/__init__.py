"""Reserve demand curves and the offer margin."""
