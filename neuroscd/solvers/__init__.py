"""The mathematics, on plain arrays. Nothing here is public, and nothing checks its input.

Arrays that belong to the response have the class axis first, of length 1 unless the loss is
multinomial: targets and linear predictors are (classes, subjects), and coefficients are
(classes, edges) or (classes, cells). Edges and cells are in `numpy.triu_indices` order.
"""
