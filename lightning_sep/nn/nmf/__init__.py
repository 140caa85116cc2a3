"""NMF components, their clustering, and the vote of several runs of NMF."""
