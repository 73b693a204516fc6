"""What an array of numbers is: matrices, time series or edges, and on which scale."""
