"""GCN (Kipf and Welling): H <- D^-1/2 (A + I) D^-1/2 H W, on the weighted graph."""

from torch_geometric.nn import DenseGCNConv

from mvhoib.models.baselines.backbone import Stacked


class GCN(Stacked):
    layer = DenseGCNConv
