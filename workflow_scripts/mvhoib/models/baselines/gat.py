"""GAT (Velickovic et al.): each node attends to itself and its neighbours, with one head."""

from torch_geometric.nn import DenseGATConv

from mvhoib.models.baselines.backbone import Stacked


class GAT(Stacked):
    layer = DenseGATConv
