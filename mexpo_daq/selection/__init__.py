"""Model selection by the evidence, among the changes that each kind of model proposes."""
