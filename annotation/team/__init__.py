"""Pages and admin for members."""
