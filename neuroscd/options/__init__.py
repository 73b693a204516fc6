"""The tables of options, from which arguments, flags and help are made."""
