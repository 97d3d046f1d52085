"""Files of graphs: edge lists, adjacency matrices and the structured formats."""
