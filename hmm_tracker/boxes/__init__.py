"""What holds for any detector's boxes, whether they are made here, stored or received."""
