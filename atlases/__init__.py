"""Tables of the atlases that ship with neuroscd."""
