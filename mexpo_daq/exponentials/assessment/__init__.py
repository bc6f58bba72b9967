"""What the verdict is told of a sum of exponentials, and the words for it."""
