"""What a result means on a bench: physical quantities, the bench's own doubts, and changes between runs."""
