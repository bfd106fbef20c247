"""Routes as people have them, turned into the left and right edges of a corridor."""
