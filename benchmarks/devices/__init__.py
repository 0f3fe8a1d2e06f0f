"""Several devices around a room, each on a clock of its own."""
