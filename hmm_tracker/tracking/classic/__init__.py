"""Pictures to tracks by three published methods that need no object sizes to follow a region."""
