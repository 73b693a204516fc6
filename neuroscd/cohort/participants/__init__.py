"""Who is who: the participants table, IDs, and the pairing of data with rows."""
