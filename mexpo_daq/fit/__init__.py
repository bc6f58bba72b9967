"""Variable projection: the best parameters of a model, its evidence, and its errors. It knows no kind of term."""
