"""Where a count may be wrong, what a person made of that, and how accurate it is."""
