"""How nodes and communities are placed, named and coloured, in tables and figures alike."""
