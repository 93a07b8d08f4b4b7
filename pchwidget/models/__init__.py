"""A file or folder per model, and the catalogue that lists them."""
