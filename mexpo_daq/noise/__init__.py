"""Everything that is not a term: its covariance, and how each part of that is learnt from a residual."""
