"""Take each rule out in turn, and see what changes."""
