"""Exact shortest paths from two-hop labels (hub labelling), which are derived from a contraction hierarchy.

Each vertex lists a few dozen landmarks with its distance to them, and as many with its distance from them. Every
shortest path passes a landmark that both of its ends list. See Abraham, Delling, Goldberg and Werneck, "Hierarchical
hub labelings for shortest paths" (2012), and for the hierarchy Geisberger et al., "Contraction hierarchies" (2008).
"""
