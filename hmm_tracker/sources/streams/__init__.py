"""Network cameras, USB cameras, and files played in real time."""
