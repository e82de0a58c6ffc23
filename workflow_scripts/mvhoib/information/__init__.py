"""Information measures of region series: pairs, triplets and quadruplets."""
