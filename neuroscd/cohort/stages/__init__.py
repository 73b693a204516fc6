"""The stages of loading. Each takes what earlier ones returned, and changes none of it."""
