"""What camcorders record beside the picture: the date, the aspect, and that a recording goes on in another file."""
