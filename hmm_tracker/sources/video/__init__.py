"""Video files and folders of pictures, as one recording."""
