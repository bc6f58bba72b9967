"""A model that the user states, on the one fit, model selection, design and verdict. It knows no kind of component."""
