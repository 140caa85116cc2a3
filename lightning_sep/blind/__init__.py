"""NMF components, their clustering and their vote, which several blind methods share."""
