"""GIN (Xu et al.): the main model's pairwise encoder alone, with no bottleneck or linear path."""

from torch import Tensor

from mvhoib.models.baselines.backbone import classifier_head, gin_encoder
from mvhoib.models.batch import Batch
from mvhoib.models.network import Network
from mvhoib.models.registry import Method
from mvhoib.settings.stages import ModelSettings


class PlainGIN(Network):
    def __init__(self, inputs: Batch, settings: ModelSettings, method: Method) -> None:
        super().__init__(inputs, settings, method)
        shape = settings.network
        self.encoder = gin_encoder(inputs, shape)
        self.head = classifier_head(shape.embedding, shape)

    def forward(self, batch: Batch) -> Tensor:
        return self.head(self.encoder(batch.nodes, batch.graph))
