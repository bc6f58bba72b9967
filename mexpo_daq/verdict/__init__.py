"""What may be claimed of a fitted model, and the words for it. A search that fails is not verified."""
