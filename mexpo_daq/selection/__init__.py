"""Model selection: terms, shapes and noise are added, dropped, split and merged as the evidence decides."""
