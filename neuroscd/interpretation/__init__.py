"""What a study's numbers mean: verdicts, cautions, findings and sentences."""
