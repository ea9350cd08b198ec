"""Live monitoring: many streams at once, their recent history, and their way to the store."""
