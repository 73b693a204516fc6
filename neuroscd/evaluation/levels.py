"""The conventions by which every test and score is judged."""

# The p-value up to which a test is said to pass.
LEVEL = 0.05
