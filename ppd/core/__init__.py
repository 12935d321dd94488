"""Plain types, errors and the kernel decorator: what every layer uses."""
