"""Pictures as plain panels, and their drawing with matplotlib."""
