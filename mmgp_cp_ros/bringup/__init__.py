"""Finding, launching and confining the installed nodes."""
