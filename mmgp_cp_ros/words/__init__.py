"""From a clip to its text, and from text to the phrase that it holds."""
