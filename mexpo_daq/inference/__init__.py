"""From observations to the models that explain them: the fit, the evidence, the search and the posterior."""
