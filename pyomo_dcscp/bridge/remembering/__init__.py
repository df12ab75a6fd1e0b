"""Reading a model again at little cost: what a reading rests on, and its forms with the data left open."""
