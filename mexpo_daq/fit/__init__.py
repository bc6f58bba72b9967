"""Variable projection: one model's best parameters, its evidence, and its errors."""
