"""One interior path over a working set, with all ranks pricing between its steps."""
