"""Ask and tell for any language: one JSON object a line, on standard input and output or on a loopback port."""
