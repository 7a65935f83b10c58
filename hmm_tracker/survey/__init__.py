"""Long recordings: cut into stretches of time, tracked anywhere, and joined into one."""
